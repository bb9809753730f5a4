"""The probability of a rare first failure, by importance sampling on the normal scores of the draws."""
