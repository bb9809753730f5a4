"""The maintenance policy that is best in spite of imprecise parameters."""
