"""From a table of inspections to what a likelihood needs."""
