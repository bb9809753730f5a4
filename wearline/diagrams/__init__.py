"""Boolean functions as decision diagrams: gates in, probabilities, importances and cut sets out."""
