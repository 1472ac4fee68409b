"""Polls of the paper's site on synthetic history, for the benchmarks of the service."""

from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
import numpy as np

from app.example_sites import example_site
from solver_core.simulation.synthetic import synthetic_history

SITE = example_site("paper")
START, STEP = datetime(2024, 3, 1, tzinfo=UTC), timedelta(minutes=30)
TWO_WEEKS = 672


def history(first: int, until: int, seed: int = 0) -> dict[str, Any]:
    samples = synthetic_history(SITE, START + first * STEP, until - first, seed)
    times = [(START + step * STEP).isoformat() for step in range(first, until)]
    return {
        "time": times,
        "values": {series: part.values.round(3).tolist() for series, part in samples.items()},
    }


def put_site(client: httpx.Client, site_id: str, seed: int = 0) -> None:
    client.put(f"/v1/sites/{site_id}", json=SITE.model_dump(mode="json")).raise_for_status()
    client.post(f"/v1/sites/{site_id}/measurements", json=history(-TWO_WEEKS, 0, seed)).raise_for_status()


def poll(step: int, budget_s: float, seed: int = 0) -> dict[str, Any]:
    """With the last step's samples, and a charge anywhere in the battery's band."""
    random = np.random.default_rng([seed, step])
    return {
        "time": (START + step * STEP).isoformat(),
        "storages": {"battery": {"energy": round(random.uniform(0.5, 6.5), 3)}},
        "generators": {"diesel": {"on": bool(random.integers(2))}},
        "history": history(step - 1, step, seed),
        "control": {"time_budget_s": budget_s},
    }


def stored_decisions(client: httpx.Client, site_id: str) -> list[dict[str, Any]]:
    items: list[dict[str, Any]] = []
    query: dict[str, Any] = {"limit": 1000}
    while True:
        page = client.get(f"/v1/sites/{site_id}/decisions", params=query).raise_for_status().json()
        items += page["items"]
        if page["next_cursor"] is None:
            return items
        query["cursor"] = page["next_cursor"]
