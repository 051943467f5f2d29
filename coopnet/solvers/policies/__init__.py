"""What a given policy earns, exactly or by simulation."""
