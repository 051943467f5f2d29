"""What tables of members, buyers and cases share: their columns, figures and units."""
