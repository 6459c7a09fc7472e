"""Reads the service's settings from the environment. docs/settings.md describes each."""

import os
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from isp_worker.run_control import SolverName
from isp_worker.store.errors import ServiceError


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """Each field is the variable `ISP_` plus its name in capitals. `ISP_REDIS_URL` is kept apart: it is a secret."""

    replicas: Annotated[int, Meta(ge=0, le=100)] = 0
    concurrency: Annotated[int, Meta(ge=1, le=64)] = 2
    solver: SolverName = "highs"
    solver_cores: Annotated[int, Meta(ge=1, le=256)] = 2
    solver_memory_mb: Annotated[int, Meta(ge=256)] | None = None
    lease_s: Annotated[float, Meta(ge=1, le=3600)] = 15
    max_attempts: Annotated[int, Meta(ge=1)] = 3
    max_takeovers: Annotated[int, Meta(ge=1)] = 10
    stop_grace_s: Annotated[float, Meta(ge=0, le=86400)] = 5
    metrics_port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    metrics_host: str = "127.0.0.1"
    log_level: Literal["debug", "info", "warning", "error"] = "info"


def variable(field: str) -> str:
    return f"ISP_{field.upper()}"


def read_settings(*, concurrency: int | None = None, solver: SolverName | None = None) -> Settings:
    """Reads and checks the variables. An argument that is given takes the place of its variable."""
    values = {}
    for field in msgspec.structs.fields(Settings):
        if text := os.environ.get(variable(field.name), "").strip():
            try:
                values[field.name] = msgspec.convert(text.lower(), field.type, strict=False)
            except msgspec.ValidationError as error:
                raise ServiceError(f"{variable(field.name)} is {text!r}: {error}. See docs/settings.md.") from None
    if concurrency is not None:
        values["concurrency"] = concurrency
    if solver is not None:
        values["solver"] = solver
    return Settings(**values)
