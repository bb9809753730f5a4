"""Puts the API together."""

import threading
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.api.bodies import json_response
from app.api.gateway import Gateway
from app.api.openapi import complete_document
from app.api.problems import on_invalid_parameter, on_routing_error
from app.api.routes import ROUTERS
from app.api.routes.fleets import EncodedPaths
from app.api.service import Service
from app.pages.routes import router as pages
from wearline.version import VERSION

DESCRIPTION = """\
Submit a job, poll it, and fetch its result. Errors are RFC 9457 problems. Once a key has been created, every route
under `/v1` needs `Authorization: Bearer KEY`.
"""


class Api(FastAPI):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            title="Wearline",
            version=VERSION,
            summary="Reliability, remaining life and maintenance cost of degrading equipment.",
            description=DESCRIPTION,
            # FastAPI's own pages load their scripts from the internet.
            docs_url=None,
            redoc_url=None,
            openapi_url=None,
            redirect_slashes=False,
            generate_unique_id_function=lambda route: route.name,
            **options,
        )
        for router in (*ROUTERS, pages):
            self.include_router(router)
        self._document: dict[str, Any] | None = None
        self._building = threading.Lock()
        # Not a coroutine, so that building the document holds up no other request.
        self.add_api_route("/openapi.json", lambda: json_response(self.openapi()), include_in_schema=False)

    def openapi(self) -> dict[str, Any]:
        with self._building:
            if self._document is None:
                self._document = complete_document(super().openapi())
            return self._document


def create_app(service: Service) -> FastAPI:
    api = Api(lifespan=service.running)
    api.state.service = service
    api.add_middleware(EncodedPaths)
    api.add_middleware(Gateway, service=service)
    api.add_exception_handler(HTTPException, on_routing_error)
    api.add_exception_handler(RequestValidationError, on_invalid_parameter)
    return api
