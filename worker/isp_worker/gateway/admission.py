"""Decides which requests are served: those with a valid token, within their provider's share of this gateway.

A provider pays for each request, for each block of its body, and for the time that its answer takes to work out. Past
its share it is refused at once, so its flood leaves the others theirs.
"""

import asyncio
import hmac
import math
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import redis
import structlog
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from isp_contracts.providers import COUNTED_BYTES
from isp_worker.gateway import limits
from isp_worker.gateway.pipeline import SharedPipeline
from isp_worker.gateway.problems import Problem, bad_token
from isp_worker.providers.tokens import Credential, credential_of
from isp_worker.store import keys

T = TypeVar("T")

log = structlog.get_logger(__name__)

_WARN_EVERY_S = 30


class Allowance:
    """A token bucket. A request is served while it is above zero, and is paid for afterwards."""

    def __init__(self, per_second: float, most: float, expected: str) -> None:
        self._per_second, self._most, self._expected = per_second, most, expected
        self._balance, self._balance_at = most, time.monotonic()

    def pay(self, amount: float) -> None:
        now = time.monotonic()
        self._balance = min(self._balance + (now - self._balance_at) * self._per_second, self._most) - amount
        self._balance_at = now

    def check(self) -> None:
        self.pay(0)
        if self._balance <= 0:
            retry_after_s = math.floor(-self._balance / self._per_second) + 1
            raise Problem(429, f"Expected {self._expected}.", retry_after_s=retry_after_s)


class Share:
    """What one provider is using of this gateway."""

    def __init__(self) -> None:
        self.open_requests = self.update_streams = 0
        self.computing = asyncio.Lock()
        rate = limits.REQUESTS_PER_SECOND
        self.requests = Allowance(rate, rate, f"at most {rate} requests a second; a large one counts as several")
        self.cpu_s = Allowance(limits.CPU_SHARE, limits.CPU_BURST_S, "fewer requests that take long to answer")


@dataclass(frozen=True)
class Call:
    """A request whose token is valid."""

    request: Request
    credential: Credential
    share: Share
    _threads: ThreadPoolExecutor

    @property
    def provider(self) -> str:
        return self.credential.provider

    def media_type(self, *accepted: str) -> str:
        """Returns the body's type, which must be one of these."""
        headers = self.request.headers
        given = headers.get("content-type", "").partition(";")[0].strip().lower()
        if given not in accepted:
            raise Problem(415, f"Expected the header Content-Type to be {' or '.join(accepted)}.")
        if headers.get("content-encoding", "identity").lower() != "identity":
            raise Problem(415, "Expected a body that is not compressed.")
        return given

    async def body(self, most_bytes: int = limits.MAX_BODY_BYTES) -> bytes:
        """Reads the body, and stops as soon as it is too large or too slow."""
        too_large = Problem(413, f"Expected a body of at most {most_bytes:,} bytes.")
        if int(self.request.headers.get("content-length", 0)) > most_bytes:
            raise too_large
        body = bytearray()
        try:
            async with asyncio.timeout(limits.BODY_TIMEOUT_S):
                async for chunk in self.request.stream():
                    self.share.requests.pay(len(chunk) / COUNTED_BYTES)
                    body += chunk
                    if len(body) > most_bytes:
                        raise too_large
        except (TimeoutError, ClientDisconnect):
            raise Problem(408, f"Expected the whole body within {limits.BODY_TIMEOUT_S:g} s.") from None
        return bytes(body)

    async def compute(self, work: Callable[[], T]) -> T:
        """Runs slow or blocking work in a thread, one piece at a time for each provider, at that provider's cost."""
        seconds = 0.0

        def timed() -> T:
            nonlocal seconds
            began = time.thread_time()
            try:
                return work()
            finally:
                seconds = time.thread_time() - began

        async with self.share.computing:
            self.share.cpu_s.check()
            try:
                return await asyncio.get_running_loop().run_in_executor(self._threads, timed)
            finally:
                self.share.cpu_s.pay(seconds)


Handler = Callable[[Call], Awaitable[Response]]


class Admission:
    """Checks tokens and shares, and turns the server's faults into 503."""

    def __init__(self, pipeline: SharedPipeline) -> None:
        self._pipeline = pipeline
        self._shares: defaultdict[str, Share] = defaultdict(Share)
        self._threads = ThreadPoolExecutor(4, "gateway-compute")
        self._open_requests = 0
        self._warned_at: dict[tuple[str, str | None], float] = {}

    async def is_valid(self, credential: Credential) -> bool:
        """Asks the server every time, so that a revocation holds at once on every gateway."""
        stored = await self._pipeline.call(lambda server: server.hget(keys.TOKENS, credential.provider))
        return hmac.compare_digest(stored or b"", credential.digest)

    async def serve(self, handler: Handler, scope: Scope, receive: Receive, send: Send) -> None:
        if self._open_requests >= limits.MAX_ALL_OPEN_REQUESTS:
            self._warn("the gateway is full: start another")
            raise Problem(503, "The gateway has too many requests under way.", retry_after_s=1)
        self._open_requests += 1
        try:
            await self._serve(handler, Request(scope, receive), send)
        except redis.RedisError as error:
            self._warn("server unavailable", error=str(error))
            detail = "The operator's database is unavailable or full. Sending again is safe."
            raise Problem(503, detail, retry_after_s=1) from None
        finally:
            self._open_requests -= 1

    async def _serve(self, handler: Handler, request: Request, send: Send) -> None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        credential = credential_of(token.strip()) if scheme.lower() == "bearer" else None
        if credential is None or not await self.is_valid(credential):
            raise bad_token()
        share = self._shares[credential.provider]
        share.open_requests += 1
        try:
            share.requests.check()
            if share.open_requests > limits.MAX_OPEN_REQUESTS:
                raise Problem(429, f"Expected at most {limits.MAX_OPEN_REQUESTS} requests at a time.", retry_after_s=1)
            share.requests.pay(1)
            response = await handler(Call(request, credential, share, self._threads))
            response.headers["Cache-Control"] = "no-store"
            await response(request.scope, request.receive, send)
        except Problem as problem:
            if problem.status_code == 429:
                self._warn("provider over a limit", credential.provider, reason=problem.detail)
            raise
        finally:
            share.open_requests -= 1

    def _warn(self, message: str, provider: str | None = None, **fields: str) -> None:
        """Logs a warning, but not for every request of a flood or an outage."""
        if time.monotonic() - self._warned_at.get((message, provider), -math.inf) > _WARN_EVERY_S:
            self._warned_at[message, provider] = time.monotonic()
            log.warning(message, provider=provider, **fields)


@dataclass(frozen=True)
class Admitted:
    """A route's endpoint. It is an ASGI application, so that a request counts as open until its answer is sent."""

    admission: Admission
    handler: Handler

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.admission.serve(self.handler, scope, receive, send)
