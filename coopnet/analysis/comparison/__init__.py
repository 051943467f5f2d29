"""Methods beside the exact optimum."""
