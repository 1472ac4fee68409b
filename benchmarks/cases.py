"""Problems for the speed benchmarks, each a site and a request."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import solver_core
from app.example_sites import example_site
from solver_core.decision.outlook import anticipate
from solver_core.decision.planning import decide
from solver_core.decision.situation import Situation, situate
from solver_core.history.documents import history_document
from solver_core.simulation.documents import PlantSettings
from solver_core.simulation.record import in_power
from solver_core.simulation.simulated_plant import SimulatedPlant
from solver_core.simulation.synthetic import synthetic_history
from solver_core.site.clock import step_length

Json = dict[str, Any]
START = datetime(2024, 3, 15, tzinfo=UTC)
HISTORY_STEPS, WEEK = 672, 336
REFERENCE_CASES = Path(__file__).parent / "reference_cases"


class Case(NamedTuple):
    name: str
    site: Json
    request: Json
    expected: Json | None = None


def from_files(folder: Path, pattern: str) -> list[Case]:
    return [
        Case(path.stem, **json.loads(path.read_text())) for path in sorted(folder.glob(f"{pattern}.json"))
    ]


def from_closed_loop(every: int = 14, seed: int = 0) -> Iterator[Case]:
    """Every so many steps of a week in which the controller runs the paper's site, on synthetic weather."""
    site, settings = example_site("paper"), PlantSettings(by_the_minute=False)
    samples = synthetic_history(site, START - HISTORY_STEPS * step_length(site), HISTORY_STEPS + WEEK, seed)
    available, load = in_power(
        site, np.column_stack([samples[unit.series].values[HISTORY_STEPS:] for unit in site.measured_units])
    )
    plant, condition = SimulatedPlant(site, settings), settings.first_condition(site)
    for index in range(WEEK):
        time = START + index * step_length(site)
        state = condition.measured(site).model_dump(exclude_unset=True, exclude_none=True)
        situation = situate(site, solver_core.Poll(time=time, **state), samples, now=time)
        if index % every == 0:
            yield case_of(f"loop_{index:03}", situation, state)
        condition = plant.run(
            condition, plant.following(decide(situation)), available[index], load[index]
        ).after


def made_up(
    generators: int = 3,
    storages: int = 2,
    renewables: int = 2,
    buses: int = 6,
    seed: int = 0,
    with_history: bool = False,
    **control: Any,
) -> Case:
    """A meshed site in kW whose generators all differ, with its batteries between a tenth and half full.

    The request holds the tree that the history gives, or `with_history` the history itself.
    """
    random = np.random.default_rng(seed)

    def bus() -> str:
        return f"b{random.integers(buses)}"

    sizes = random.uniform(0.5, 1.5, generators)
    ratings = (2000 * sizes / sizes.sum()).round().tolist()
    pairs = [(index, (index + 1) % buses) for index in range(buses)]
    pairs += [(index, index + buses // 2) for index in range(0, buses // 2, 3)]
    document = {
        "power_unit": "kW",
        "generators": [
            _generator(f"g{index}", bus(), rating, random) for index, rating in enumerate(ratings)
        ],
        "storages": [_storage(f"s{index}", bus(), 1 / storages) for index in range(storages)],
        "renewables": [
            {
                "id": f"r{index}",
                "bus": bus(),
                "kind": ("wind", "solar")[index % 2],
                "p_max": 1600 / renewables,
                "shortfall_cost": 2e-5,
            }
            for index in range(renewables)
        ],
        "loads": [{"id": f"d{index}", "bus": f"b{index}"} for index in range(0, buses, 2)],
        "lines": [
            {
                "id": f"e{index}",
                "from_bus": f"b{one}",
                "to_bus": f"b{other}",
                "susceptance": -random.uniform(1e4, 3e4),
                "p_max": 700,
            }
            for index, (one, other) in enumerate(pairs)
        ],
        "control": control,
    }
    site = solver_core.Site.model_validate(document)
    state = {
        "storages": {unit.id: {"energy": random.uniform(0.1, 0.5) * unit.capacity} for unit in site.storages},
        "generators": {unit.id: {"on": index % 3 == 0} for index, unit in enumerate(site.generators)},
    }
    time = START + int(random.integers(48)) * step_length(site)
    samples = synthetic_history(site, time - HISTORY_STEPS * step_length(site), HISTORY_STEPS, seed)
    if with_history:
        return Case(
            f"seed {seed}",
            document,
            {"time": time.isoformat(), **state, "history": history_document(samples)},
        )
    return case_of(
        f"seed {seed}", situate(site, solver_core.Poll(time=time, **state), samples, now=time), state
    )


def _generator(name: str, bus: str, rating: float, random: np.random.Generator) -> Json:
    return {
        "id": name,
        "bus": bus,
        "p_min": 0.35 * rating,
        "p_max": rating,
        "cost_per_hour": random.uniform(0.03, 0.05) * rating,
        "cost_per_energy": random.uniform(0.23, 0.28),
        "cost_quadratic": 0.01 / rating,
        "start_cost": 0.008 * rating,
        "stop_cost": 0.004 * rating,
    }


def _storage(name: str, bus: str, share: float) -> Json:
    sizes = {"p_max": 900, "p_min": -900, "capacity": 3000, "band_min": 240, "band_max": 2800}
    return {"id": name, "bus": bus, "band_cost": 50} | {field: share * size for field, size in sizes.items()}


def case_of(name: str, situation: Situation, state: Json) -> Case:
    tree = anticipate(situation).tree
    nodes: list[Json] = [{"parent": None, "probability": 1.0}]
    for parent, probability, powers in zip(
        tree.parent[1:].tolist(), tree.probability[1:].tolist(), tree.values[1:].tolist(), strict=True
    ):
        nodes.append(
            {
                "parent": parent,
                "probability": probability,
                "values": dict(zip(tree.unit_ids, powers, strict=True)),
            }
        )
    request = {"time": situation.start.isoformat(), **state, "forecast": {"tree": {"nodes": nodes}}}
    return Case(name, situation.site.model_dump(mode="json", exclude_none=True), request)
