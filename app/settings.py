"""Every setting of the service. Each is also the environment variable WEARLINE_<NAME>."""

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.broker_address import BrokerAddress
from app.errors import SetupError

MEGABYTE = 2**20
PREFIX = "WEARLINE_"


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"), "wearline")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)

    open_access: bool = False
    allowed_hosts: str = ""

    max_request_mb: float = Field(32, gt=0)
    max_dataset_mb: float = Field(512, gt=0)
    max_queued_jobs: int = Field(10_000, ge=1)
    job_deadline_seconds: float = Field(86_400, gt=0)
    job_memory_mb: float = Field(4096, gt=0)
    retention_days: float | None = Field(None, gt=0)

    threads: int | None = Field(None, ge=1, le=1024)
    slots: int | None = Field(None, ge=2, le=256)
    lease_seconds: float = Field(15, ge=2)
    drain_seconds: float = Field(5, ge=0)
    warm_kinds: str = "all"

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().resolve()

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _lower_case(cls, word: str) -> str:
        return word.lower()

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        scheme, _, rest = (url or "").partition("://")
        if scheme.partition("+")[0] in ("postgres", "postgresql"):
            return f"postgresql+psycopg://{rest}"
        if url is not None and (scheme != "sqlite" or rest in ("", "/", "/:memory:")):
            raise ValueError("it should be postgresql://user:password@host/name, or sqlite:///file")
        return url

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url is not None:
            BrokerAddress.parse(url)
        return url

    @property
    def database(self) -> str:
        return self.database_url or f"sqlite:///{self.data_dir / 'wearline.db'}"

    def as_environment(self) -> dict[str, str]:
        """The variables that give another process these same settings."""
        return {PREFIX + name.upper(): "" if value is None else str(value) for name, value in self}


def load_settings(**options: Any) -> Settings:
    """The environment's settings, overridden by those `options` that are not None."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        # The values are left out, since a URL may hold a password.
        wrong = (
            f"{PREFIX}{str(found['loc'][0]).upper()} is not valid: {found['msg'].removeprefix('Value error, ')}."
            for found in error.errors()
        )
        raise SetupError(" ".join(wrong).replace("?.", "?")) from None


def listed(text: str) -> list[str]:
    """The entries of a setting that is a list with commas."""
    return text.replace(",", " ").split()
