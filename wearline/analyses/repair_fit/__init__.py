"""The `repair_fit` job."""
