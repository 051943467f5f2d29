"""Who should work with whom, and how the profit is shared."""
