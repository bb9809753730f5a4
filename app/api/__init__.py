"""The HTTP API. It checks and stores requests, and never solves them."""
