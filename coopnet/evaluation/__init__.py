"""What a given policy earns: on its Markov chain, in a simulation, or in a replay of orders."""
