"""Solves a system through its independent groups of components."""
