"""Integrates the continuous processes whose derivatives change between events."""
