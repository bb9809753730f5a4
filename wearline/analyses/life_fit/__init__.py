"""The `life_fit` job."""
