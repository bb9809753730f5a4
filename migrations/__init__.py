"""Alembic migrations. The service applies them at start, through `app.store.migrate`."""
