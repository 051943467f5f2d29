"""The states of a network, and linear algebra on the Markov chain of one policy."""
