"""`islandmpc bridge`, which connects a Modbus plant to the service."""

import logging
import os
import signal
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from app.cli.opening import read_settings
from app.service.extras import needing_extra
from app.worker.memory import finish_loading
from solver_core.errors import InputError

MapFile = Annotated[Path, typer.Argument(metavar="MAP.toml", help="Which register holds what.")]
Write = Annotated[
    bool,
    typer.Option("--write", help="Control the plant. Without it nothing is written, and polls are dry runs."),
]
Once = Annotated[
    bool, typer.Option("--once", help="Do one cycle now, and print what is read and what is to be written.")
]


def bridge(map_file: MapFile, write: Write = False, once: Once = False) -> None:
    """Be the gateway of a plant that speaks Modbus. The API key comes from ISLANDMPC_API_KEY."""
    with needing_extra("modbus", "islandmpc bridge"):
        from app.bridge.modbus_devices import ModbusDevices
    from app.bridge.checks import check_map
    from app.bridge.commissioning import run_once
    from app.bridge.cycle import BridgeCycle
    from app.bridge.register_map import read_map
    from app.bridge.service_client import KEY_VARIABLE, ServiceClient
    from app.service.logs import configure_logging

    register_map = read_map(map_file)
    check_map(register_map)
    if write and register_map.write is None:
        raise InputError("write", "--write is given, but the map has no [write] table. Add one.")
    configure_logging(read_settings().log_level)
    # pymodbus would repeat in every cycle what the bridge logs once.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    finish_loading()
    clock = partial(datetime.now, UTC)
    with (
        closing(ModbusDevices()) as plant,
        closing(ServiceClient(register_map, os.environ.get(KEY_VARIABLE), clock)) as service,
    ):
        if once:
            run_once(register_map, plant, service, clock, write, typer.echo)
        else:
            BridgeCycle(register_map, plant, service, clock, write).run(_stop_signal())


def _stop_signal() -> Callable[[], bool]:
    """A function that says whether SIGTERM or SIGINT has come. Neither cuts a cycle off between writes."""
    received: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: received.append(number))
    return lambda: bool(received)
