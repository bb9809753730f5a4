"""From a model as it was written to the checked model."""
