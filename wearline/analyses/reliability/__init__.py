"""How likely the system is to last until each time, and what ends it."""
