"""Workers. Each is a dispatcher, which sweeps and finds work, and a Celery worker whose processes run one job each."""
