"""Quicker ways through the histories of small models, with the same random numbers as the event loop."""
