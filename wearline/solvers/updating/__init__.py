"""What every method of updating a model on observations shares: the evidence, and the interface."""
