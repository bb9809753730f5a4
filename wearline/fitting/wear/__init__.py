"""Wiener, gamma and path models fitted to readings of many units."""
