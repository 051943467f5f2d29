"""Whether a promise is holding, part of the way through its year."""
