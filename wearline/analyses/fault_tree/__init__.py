"""Fault trees: independent groups of components, each solved alone, combined through a decision diagram."""
