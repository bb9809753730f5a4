"""The search for the least and greatest value of a figure."""
