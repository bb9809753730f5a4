"""Bounds on any analysis whose inputs are intervals, fuzzy numbers, experts' opinions or distributions."""
