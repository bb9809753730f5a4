"""One process's way to the database and the broker."""

from dataclasses import dataclass
from functools import cached_property

from app.broker import Broker
from app.settings import Settings
from app.store.database import Database


@dataclass
class Backend:
    settings: Settings
    database: Database

    @cached_property
    def broker(self) -> Broker:
        return Broker(self.settings, self.database.installation)
