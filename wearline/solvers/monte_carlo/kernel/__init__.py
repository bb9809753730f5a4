"""The compiled event loop. It knows no model: `records` says what it is given, and `histories` is its way in."""
