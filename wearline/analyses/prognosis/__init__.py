"""Remaining life from sensor histories, with a bound that is calibrated on left-out histories."""
