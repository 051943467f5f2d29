"""What one heading or cell says."""
