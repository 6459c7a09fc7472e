"""Translates `ISP_REDIS_URL` into the settings of a stock Celery app, which is what Flower and producers have."""

import ssl
from typing import Any
from urllib.parse import quote

import redis

from isp_contracts.sentinel import Sentinels
from isp_worker.store.connection import connection_options, explained, sentinel_login


def broker_settings(url: str) -> dict[str, Any]:
    options = connection_options(url)
    user, password = (quote(options.get(name) or "", safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    db = options.get("db", 0)
    tls = {name: value for name, value in options.items() if name.startswith("ssl_")}
    uses_tls = options.get("ssl") or options.get("connection_class") is redis.SSLConnection
    settings: dict[str, Any] = {"broker_use_ssl": {"ssl_cert_reqs": ssl.CERT_REQUIRED, **tls}} if uses_tls else {}
    if parsed := options.get("sentinel_url"):
        with explained(url), Sentinels(parsed) as sentinels:
            sentinel_options = {**sentinel_login(sentinels), "socket_timeout": 1}
        if uses_tls:
            sentinel_options |= {"ssl": True, **tls}
        return settings | {
            "broker_url": ";".join(f"sentinel://{login}{_place(*address)}/{db}" for address in parsed.sentinels),
            "broker_transport_options": {"master_name": parsed.master, "sentinel_kwargs": sentinel_options},
        }
    if "path" in options:
        return {"broker_url": f"redis+socket://{login}{options['path']}?virtual_host={db}"}
    place = _place(options.get("host", "localhost"), options.get("port", 6379))
    scheme = "rediss" if uses_tls else "redis"
    return settings | {"broker_url": f"{scheme}://{login}{place}/{db}"}


def _place(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
