"""Runs one cycle of the bridge and prints each value read and written, to check a map on site."""

from collections.abc import Callable

from app.bridge.checks import check_against_site
from app.bridge.dispatch import UnfitDecisionError, dispatch_of
from app.bridge.modbus_devices import DeviceError, ModbusDevices, Readings
from app.bridge.points import CodingError
from app.bridge.register_map import RegisterMap, Tag
from app.bridge.service_client import FrozenPoll, ServiceClient
from app.bridge.state import StateReader
from app.bridge.writer import Clock, Writer
from app.service.documents.decisions import Decision
from app.service.errors import RefusalError
from solver_core.site import Site, local_label, step_holding

Say = Callable[[str], object]


def run_once(
    register_map: RegisterMap,
    plant: ModbusDevices,
    service: ServiceClient,
    clock: Clock,
    write: bool,
    say: Say,
) -> None:
    """Read the plant, ask for a decision and, with `write`, write it.

    Readings are printed first, so wiring can be checked without a service. No samples are stored.
    """
    readings = plant.read(register_map.under("read"))
    _print_readings(register_map, readings, say)
    site = service.site()
    check_against_site(register_map, site)
    try:
        now = clock()
        state = StateReader(register_map, plant).state_of(readings, now)
        decision = service.decide(FrozenPoll.of(site, step_holding(site, now), now, state, dry_run=not write))
        _print_decision(site, decision, say)
        dispatch = dispatch_of(register_map, site, decision)
        beat = Writer(register_map, plant, clock).enforce(dispatch, state) if write else []
        say("Wrote:" if write else "Would write, with --write:")
        for tag, value in [*dispatch.values, *beat]:
            words = [] if tag.point.is_bit else plant.scaled(tag).words(value)
            say(
                _line(register_map, tag, f"{_shown(value):<10} {' '.join(f'0x{word:04X}' for word in words)}")
            )
    except (DeviceError, UnfitDecisionError, CodingError) as error:
        raise RefusalError(str(error)) from error
    if readings.failures:
        raise RefusalError(" ".join(dict.fromkeys(readings.failures.values())))


def _print_readings(register_map: RegisterMap, readings: Readings, say: Say) -> None:
    say("Read:")
    for tag in register_map.under("read"):
        value = readings.values.get(tag.key)
        say(_line(register_map, tag, "no reading" if value is None else _shown(value)))
    for failure in dict.fromkeys(readings.failures.values()):
        say(f"  ! {failure}")


def _print_decision(site: Site, decision: Decision, say: Say) -> None:
    span = f"{local_label(site, decision.valid_from)} to {local_label(site, decision.valid_until)}"
    say(f"{'Dry run' if decision.dry_run else 'Decision'} {decision.id}: {decision.status}, {span}")
    for warning in decision.warnings:
        say(f"  ! {warning.message}")


def _line(register_map: RegisterMap, tag: Tag, text: str) -> str:
    tags = register_map.under()
    names, places = max(len(other.name) for other in tags), max(len(other.place) for other in tags)
    return f"  {tag.name:<{names}}  {tag.place:<{places}}  {text}".rstrip()


def _shown(value: float) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"
