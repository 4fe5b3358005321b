"""The parts of `fit`: counts, runs, means, likelihoods, the search and the result."""
