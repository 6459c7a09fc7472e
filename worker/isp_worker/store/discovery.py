"""Finds the server that a command talks to: `ISP_REDIS_URL`, else the one that this user's `isp up` runs."""

import contextlib
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

from isp_worker.store.errors import ServiceError


def state_directory() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "isp-worker"


@contextlib.contextmanager
def announced(url: str) -> Iterator[None]:
    """Lets this user's other commands find an embedded server."""
    notice = state_directory() / "running" / str(os.getpid())
    try:
        notice.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        notice.write_text(url)
    except OSError as error:
        raise ServiceError(
            f"Cannot write {notice}: {error.strerror}. Set XDG_STATE_HOME to a writable place."
        ) from None
    try:
        yield
    finally:
        notice.unlink(missing_ok=True)


def server_url() -> str:
    if url := os.environ.get("ISP_REDIS_URL", "").strip():
        return url
    running = sorted({url for url in _announced_urls() if _answers(url)})
    if not running:
        raise ServiceError("No server: start one with `isp up`, or set ISP_REDIS_URL to that of a running Redis.")
    if len(running) > 1:
        raise ServiceError(f"`isp up` runs more than once. Set ISP_REDIS_URL to one of: {', '.join(running)}")
    return running[0]


def _announced_urls() -> Iterator[str]:
    for notice in state_directory().glob("running/*"):
        with contextlib.suppress(OSError):
            yield notice.read_text()


def _answers(url: str) -> bool:
    """Returns whether the socket is open, since a notice outlives an `isp up` that was killed."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        return probe.connect_ex(unquote(urlsplit(url).path)) == 0
