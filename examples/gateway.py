"""The smallest gateway that polls safely. Replace `read_plant` and `write_plant` with your SCADA's calls.

As it stands it makes a dry run on the demo: `make run`, then `.venv/bin/python examples/gateway.py`.
"""

import os
import sys
import time
import uuid
from datetime import UTC, datetime
from typing import Any

import httpx

TIME_BUDGET_S = 20
ATTEMPTS = 3


def read_plant() -> dict[str, Any]:
    """The measured state. A real gateway adds what is new under "history", and leaves out "dry_run"."""
    return {
        "storages": {"battery": {"soc_percent": 55}},
        "generators": {"diesel_large": {"on": False}, "diesel_small": {"on": True}},
        "dry_run": True,
    }


def write_plant(decision: dict[str, Any]) -> None:
    for load, power in decision["shed_now"].items():
        print(f"{load}: shed {power:.1f}")
    for unit, setpoint in decision["setpoints"].items():
        print(f"{unit}: {'off' if setpoint.get('on') is False else round(setpoint['power'], 1)}")


def poll(client: httpx.Client, site: str, state: dict[str, Any]) -> dict[str, Any] | None:
    """The decision; None if the service cannot be reached, and the plant must go on by itself."""
    # With the same key and body, a retry gets the first attempt's decision rather than a second one.
    body = state | {"time": datetime.now(UTC).isoformat(), "control": {"time_budget_s": TIME_BUDGET_S}}
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    for _ in range(ATTEMPTS):
        try:
            answer = client.post(f"/v1/sites/{site}/decisions", json=body, headers=headers)
        except httpx.TransportError:
            time.sleep(2)
            continue
        if answer.is_success:
            return answer.json()
        if answer.is_client_error and answer.status_code != httpx.codes.TOO_MANY_REQUESTS:
            sys.exit(f"The poll was refused: {answer.json()['detail']}")
        time.sleep(int(answer.headers.get("Retry-After", 2)))
    return None


def main(url: str = "http://127.0.0.1:8000", site: str = "demo") -> None:
    key = os.environ.get("ISLANDMPC_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=url, headers=headers, timeout=TIME_BUDGET_S + 5) as client:
        decision = poll(client, site, read_plant())
    if decision is None or datetime.fromisoformat(decision["valid_until"]) <= datetime.now(UTC):
        sys.exit("There is no valid decision. Leave the plant to its local control.")
    print(f"{decision['status']}, until {decision['valid_until']}")
    for warning in decision["warnings"]:
        print(f"warning: {warning['message']}")
    write_plant(decision)


if __name__ == "__main__":
    main(*sys.argv[1:])
