"""Bodies for the HTTP tests."""

from datetime import UTC, datetime, timedelta

from app.example_sites import example_site
from benchmarks.live_server import wait_until
from solver_core.simulation.synthetic import synthetic_history

PAPER = example_site("paper").model_dump(mode="json", exclude_unset=True)
NOON = datetime(2024, 3, 12, 12, tzinfo=UTC)
STEP = timedelta(minutes=30)


def stamp(step=0):
    return (NOON + step * STEP).isoformat().replace("+00:00", "Z")


def history(first=-96, until=0):
    """The paper site's synthetic history over these steps, counted from noon."""
    samples = synthetic_history(example_site("paper"), NOON + first * STEP, until - first)
    values = {series: part.values.round(3).tolist() for series, part in samples.items()}
    return {"time": [stamp(step) for step in range(first, until)], "values": values}


def poll(step=0, energy=3.0, on=False, **fields):
    state = {"storages": {"battery": {"energy": energy}}, "generators": {"diesel": {"on": on}}}
    return {"time": stamp(step), **state, **fields}


def chain(*steps):
    """A forecast of one certain scenario."""
    nodes = [{"parent": index, "probability": 1, "values": values} for index, values in enumerate(steps)]
    return {"tree": {"nodes": [{"parent": None, "probability": 1}, *nodes]}}


def quick_poll(step=0, wind=0.9, town=0.6, **fields):
    return poll(step, forecast=chain(*[{"wind": wind, "town": town}] * 4), **fields)


def slow_poll(budget, step=0):
    """A tree that takes minutes to solve to this gap."""
    control = {"branching": [6, 3, 2], "horizon": 24, "gap": 0, "alpha": 1, "time_budget_s": budget}
    mean = {"wind": [0.25] * 24, "town": [0.7] * 24}
    return poll(step, energy=0.6, history=history(until=step), forecast={"mean": mean}, control=control)


def decided(client, site, body, **options):
    answer = client.post(f"{site}/decisions", json=body, **options)
    assert answer.status_code == 201, answer.text
    return answer.json()


def busy_one_of(processes):
    """Waits until one of them has spent a while on a job."""
    before = {process: process.cpu_times().user for process in processes}
    wait_until(lambda: any(process.cpu_times().user > spent + 0.3 for process, spent in before.items()))
    return max(before, key=lambda process: process.cpu_times().user - before[process])


def codes(decision):
    return {warning["code"] for warning in decision["warnings"]}


def refused(answer, status=422):
    """The problem document, once it is seen to be one."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.json()["status"] == status
    return answer.json()


def substance(decision):
    """All but what tells two runs of the same decision apart."""
    return {
        field: decision[field] for field in ("status", "setpoints", "objective", "bound", "plan", "forecast")
    }
