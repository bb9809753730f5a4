"""Workers. Each is a foreman, which sweeps and finds work, and a Celery worker whose processes run one job each."""
