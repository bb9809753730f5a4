"""The shapes of requests and models, as pydantic classes. Nothing here imports numba."""
