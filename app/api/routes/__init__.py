"""One router for each resource."""

from app.api.routes import datasets, estimates, health, jobs, models

ROUTERS = [jobs.router, models.router, datasets.router, estimates.router, health.router]
