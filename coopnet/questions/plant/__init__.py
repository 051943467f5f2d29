"""What the questions need for plants with several products, batches or closures."""
