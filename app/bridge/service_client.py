"""The bridge's HTTP client for the service."""

import json
import ssl
import uuid
from dataclasses import dataclass
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Any, Self, TypeVar

import httpx
from pydantic import ValidationError

from app.bridge.register_map import RegisterMap
from app.bridge.writer import Clock
from app.service.client import key_header, problem_detail
from app.service.documents.decisions import Decision
from app.service.documents.sites import SiteVersion
from app.service.errors import RefusalError
from solver_core.site import EARLY_POLL_SHARE, Site, step_length

KEY_VARIABLE = "ISLANDMPC_API_KEY"
SHORT_WAIT_S, GRACE_S = 5.0, 15.0
TRANSIENT_STATUSES = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)

Document = TypeVar("Document", SiteVersion, Decision)


class ServiceError(RefusalError):
    """The service refused, and would refuse the same request again."""


class ServiceUnavailableError(ServiceError):
    """The service is unreachable, overloaded or failing. The same request may succeed later."""


class ClockError(ServiceError):
    """The bridge's clock and the service's disagree, so a decision's expiry cannot be judged."""


@dataclass(frozen=True)
class FrozenPoll:
    """A serialised poll, so that every try sends the same bytes under the same idempotency key."""

    start: datetime
    read_at: datetime
    body: bytes
    key: str
    wait_s: float

    @classmethod
    def of(cls, site: Site, start: datetime, now: datetime, fields: dict[str, Any], dry_run: bool) -> Self:
        """The poll for the step from `start`. Its time is the nearest to `now` that selects that step."""
        latest = start + (0.99 - EARLY_POLL_SHARE) * step_length(site)
        poll = {"time": min(max(now, start), latest).isoformat(), "dry_run": dry_run, **fields}
        if now > start:
            poll["rest_of_step"] = True
        body = json.dumps(poll, allow_nan=False).encode()
        return cls(start, now, body, f"bridge-{uuid.uuid4()}", site.control.time_budget_s + GRACE_S)


class ServiceClient:
    def __init__(self, register_map: RegisterMap, api_key: str | None, clock: Clock) -> None:
        self._map, self._clock = register_map, clock
        self._http = httpx.Client(
            base_url=str(register_map.service),
            headers={"Content-Type": "application/json"} | key_header(api_key, KEY_VARIABLE, KEY_VARIABLE),
            timeout=SHORT_WAIT_S,
            verify=ssl.create_default_context(),
            trust_env=False,
        )

    def site(self) -> SiteVersion:
        return _document(self._send("GET", ""), SiteVersion)

    def decide(self, poll: FrozenPoll) -> Decision:
        headers, timeout = (
            {"Idempotency-Key": poll.key},
            httpx.Timeout(poll.wait_s, connect=SHORT_WAIT_S),
        )
        answer = self._send("POST", "/decisions", content=poll.body, headers=headers, timeout=timeout)
        return _document(answer, Decision)

    def store(self, history: dict[str, Any]) -> None:
        self._send("POST", "/measurements", json=history)

    def close(self) -> None:
        self._http.close()

    def _send(self, method: str, route: str, **options: Any) -> httpx.Response:
        sent_at, path = self._clock(), f"/v1/sites/{self._map.site}{route}"
        try:
            answer = self._http.request(method, path, **options)
        except httpx.RequestError as error:
            place = self._http.base_url.netloc.decode()
            cause = f"The service at {place} does not answer ({str(error) or type(error).__name__})."
            raise ServiceUnavailableError(f"{cause} Check that it runs, and service in the map.") from error
        self._compare_clocks(answer, sent_at)
        if answer.is_success:
            return answer
        is_transient = answer.is_server_error or answer.status_code in TRANSIENT_STATUSES
        raise (ServiceUnavailableError if is_transient else ServiceError)(
            f"{method} {path} got {_refusal(answer)}"
        )

    def _compare_clocks(self, answer: httpx.Response, sent_at: datetime) -> None:
        try:
            theirs = parsedate_to_datetime(answer.headers.get("Date", "")).timestamp()
        except ValueError:
            return
        apart_s = max(sent_at.timestamp() - theirs, theirs - self._clock().timestamp())
        if apart_s > self._map.clock_tolerance_s:
            raise ClockError(
                f"This machine's clock and the service's differ by more than the clock_tolerance_s of "
                f"{self._map.clock_tolerance_s:g} seconds. Set both by NTP."
            )


def _document(answer: httpx.Response, kind: type[Document]) -> Document:
    try:
        return kind.model_validate_json(answer.content, extra="ignore")
    except ValidationError:
        raise ServiceError("The answer is not islandmpc's. Check service in the map.") from None


def _refusal(answer: httpx.Response) -> str:
    detail = problem_detail(answer, "Check service in the map.")
    if answer.status_code == httpx.codes.UNAUTHORIZED:
        detail = f"Set {KEY_VARIABLE} to a valid key of role gateway."
    return f"{answer.status_code} {answer.reason_phrase}. {detail}"
