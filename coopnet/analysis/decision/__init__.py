"""What to do at each point of a grid."""
