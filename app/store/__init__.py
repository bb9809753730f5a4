"""The SQL store, which is the truth about every job. SQLite and PostgreSQL run the same code."""
