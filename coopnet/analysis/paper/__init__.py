"""The paper's comparisons: gains, regions, and the errors of approximations."""
