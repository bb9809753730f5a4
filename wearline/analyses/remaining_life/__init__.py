"""How long one unit has left, given what was seen of it."""
