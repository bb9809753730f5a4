"""The exact update of a Markov chain on observations."""
