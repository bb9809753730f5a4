"""Fits a degradation model to inspection records."""
