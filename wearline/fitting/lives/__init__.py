"""Lives that are censored and truncated, and the distributions that are fitted to them."""
