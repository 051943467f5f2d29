"""What is solved: points under their keys, and results files."""
