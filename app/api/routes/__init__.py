"""One router for each resource."""

from app.api.routes import datasets, estimates, fleets, health, jobs, models, reports, schemas

ROUTERS = [
    jobs.router,
    reports.router,
    models.router,
    datasets.router,
    estimates.router,
    fleets.router,
    schemas.router,
    health.router,
]
