"""Tables and findings made from a study's results."""
