"""The likelihoods of inspection records."""
