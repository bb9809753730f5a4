"""One router for each resource."""

from app.api.routes import datasets, estimates, health, jobs, models, reports, schemas

ROUTERS = [jobs.router, reports.router, models.router, datasets.router, estimates.router, schemas.router, health.router]
