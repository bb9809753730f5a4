"""Closed forms and quadrature."""
