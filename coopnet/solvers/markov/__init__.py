"""Linear algebra on the Markov chain of one policy."""
