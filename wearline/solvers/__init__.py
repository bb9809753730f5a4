"""Solvers: a checked model, a question and parameter sets in; arrays of figures out."""
