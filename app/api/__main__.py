"""The API as a child of `wearline serve`."""

from app.api.server import run_api
from app.logs import configure_logging
from app.processes.children import follow_parent
from app.settings import load_settings

if __name__ == "__main__":
    follow_parent()
    settings = load_settings()
    configure_logging(settings, "api")
    run_api(settings)
