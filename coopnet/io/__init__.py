"""Members, logs and policies, from and to tables."""
