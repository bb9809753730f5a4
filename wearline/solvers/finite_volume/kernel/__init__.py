"""The compiled time stepping. `layout` says what it is given, and `time_stepping` is its way in."""
