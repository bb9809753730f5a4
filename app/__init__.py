"""The service: its API, its store and its command line."""
