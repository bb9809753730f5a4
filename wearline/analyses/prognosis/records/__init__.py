"""From tables of readings to histories."""
