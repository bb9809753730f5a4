"""Maintenance in the event loop: `triggers` call for `actions`, which may wait for `resources`."""
