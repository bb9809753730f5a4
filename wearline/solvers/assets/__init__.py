"""The survival of many assets of one model, each given its own age, findings and parameters."""
