"""Tables of levels: the rule to run, in a few numbers."""
