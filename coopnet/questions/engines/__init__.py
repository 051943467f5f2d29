"""How rules are found, judged and bounded, for each kind of demand."""
