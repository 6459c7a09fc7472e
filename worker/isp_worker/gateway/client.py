"""Talks to a gateway, for `isp publish` and `isp plan`. It honours `https_proxy` and `SSL_CERT_FILE`."""

import contextlib
import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import msgspec

from isp_contracts.decoding import decode_event
from isp_contracts.encoding import decode_output
from isp_contracts.errors import IspError
from isp_contracts.plans import PlanUpdated
from isp_contracts.receipts import WHOLE_EVENT, Receipt
from isp_contracts.refusal import shown
from isp_worker.gateway import limits
from isp_worker.gateway.cloudevents import BATCH, as_batch
from isp_worker.gateway.problems import ProblemDetails
from isp_worker.providers.tokens import credential_of
from isp_worker.service.web_server import is_loopback

_TIMEOUT_S = 2 * limits.MAX_RECEIPT_WAIT_S


class GatewayError(IspError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class _Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes


class SentBatches(NamedTuple):
    # For each event: its rejection if it is not fit for a batch, and otherwise None.
    unfit: list[Receipt | None]
    answers: list[_Answer]


class GatewayClient:
    def __init__(self, url: str, token: str | None, patience_s: float = 15) -> None:
        """`patience_s` is how long to try again after a 429 or a 503."""
        self._url, self._token, self._patience_s = _checked_url(url), (token or "").strip(), patience_s
        if (credential := credential_of(self._token)) is None:
            raise GatewayError("A gateway needs your token, whole, in ISP_TOKEN or --token. It begins with isp_.")
        self.provider = credential.provider

    def send(self, events: Sequence[bytes]) -> SentBatches:
        """Stores all the events before any receipt is awaited, so that none is made late by a missing worker."""
        unfit = [_unfit(event, number) for number, event in enumerate(events, 1)]
        fit = [event for event, rejection in zip(events, unfit, strict=True) if rejection is None]
        answers, stored = [], 0
        for batch in _batches(fit):
            try:
                answers.append(self._request("/v1/events", as_batch(batch)))
            except GatewayError as error:
                progress = f" {stored} of the events were stored before that; sending again is safe." if stored else ""
                raise GatewayError(f"{error}{progress}", error.status) from None
            stored += len(batch)
        return SentBatches(unfit, answers)

    def await_receipts(self, sent: SentBatches, timeout: float) -> list[Receipt | None]:
        """Returns a receipt for each event, or None for a repeat. Raises `TimeoutError`."""
        outputs = []
        for answer in sent.answers:
            deadline = time.monotonic() + timeout
            while answer.status == 202:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"no worker handled an event for {timeout:g} s")
                answer = self._request(answer.headers["Location"], wait_s=1)
            with self._understood():
                outputs += [
                    decode_output(bytes(raw)) for raw in msgspec.json.decode(answer.body, type=list[msgspec.Raw])
                ]
        receipts = (output if isinstance(output, Receipt) else None for output in outputs)
        return [rejection or next(receipts) for rejection in sent.unfit]

    def plan(self, day: str, version: int | None = None) -> tuple[bytes, PlanUpdated] | None:
        """Returns the provider's part of a day's plan, as it came and decoded. None if there is none."""
        query = "" if version is None else f"?version={version}"
        try:
            answer = self._request(f"/v1/days/{quote(day.strip().lower(), safe='', errors='replace')}/plan{query}")
        except GatewayError as error:
            if error.status == 404:
                return None
            raise
        with self._understood():
            return answer.body, msgspec.json.decode(answer.body, type=PlanUpdated)

    def _request(self, path: str, body: bytes | None = None, wait_s: int = 0) -> _Answer:
        deadline = time.monotonic() + self._patience_s
        while True:
            answer = self._exchange(path, body, wait_s)
            if answer.status in (200, 202, 422):
                return answer
            retry_after = answer.headers.get("Retry-After", "")
            if not retry_after.isdecimal() or time.monotonic() + int(retry_after) > deadline:
                with self._understood(answer.status):
                    detail = msgspec.json.decode(answer.body, type=ProblemDetails).detail
                raise GatewayError(f"The gateway answered {answer.status}: {detail}", answer.status)
            time.sleep(int(retry_after))

    def _exchange(self, path: str, body: bytes | None, wait_s: int) -> _Answer:
        request = urllib.request.Request(self._url + path, body, {"Content-Type": BATCH, "Prefer": f"wait={wait_s}"})
        request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            try:
                response = urllib.request.build_opener().open(request, timeout=_TIMEOUT_S)
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                return _Answer(response.status, response.headers, response.read())
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise GatewayError(f"The gateway at {self._url} cannot be reached ({cause}).") from None

    @contextlib.contextmanager
    def _understood(self, status: int = 200) -> Iterator[None]:
        try:
            yield
        except msgspec.DecodeError:
            raise GatewayError(f"{self._url} answered {status}, and not as a gateway does.") from None


def _checked_url(url: str) -> str:
    url = url.strip().rstrip("/")
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        is_private = parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))
        if is_private:
            return url
    got = "" if "@" in url else f"; got {shown(url)}"
    raise GatewayError(f"Expected the gateway as https://HOST:PORT, or with http:// on this machine{got}.")


def _unfit(event: bytes, number: int) -> Receipt | None:
    """Rejects here what is too large or no JSON object, for which the gateway would refuse a whole batch."""
    decoded = decode_event(event)
    return (
        decoded.rejected(decoded.refusal, number) if decoded.refusal and decoded.refusal.path == WHOLE_EVENT else None
    )


def _batches(events: Sequence[bytes]) -> Iterator[list[bytes]]:
    batch: list[bytes] = []
    size = 1
    for event in events:
        if len(batch) == limits.MAX_BATCH_EVENTS or size + len(event) + 1 > limits.MAX_BODY_BYTES:
            yield batch
            batch, size = [], 1
        batch.append(event)
        size += len(event) + 1
    if batch:
        yield batch
