"""The register map: the schema of the TOML file that says which register of which device holds what."""

import tomllib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, Field, HttpUrl, ValidationError, model_validator

from app.bridge.points import Endianness, Point
from app.service.documents.sites import SITE_ID_PATTERN
from app.service.validation_errors import explain
from solver_core.errors import InputError
from solver_core.schema import Flag, Identifier, Positive, Schema, Whole

Seconds = Annotated[float, Field(strict=True, ge=0.05, le=60)]
Key = tuple[str, ...]
"""A point's path in the map, such as `("read", "storages", "battery", "soc")`."""

CHARGES = ("energy", "soc", "soc_percent")
COUNTERS = ("minutes_in_state", "run_hours", "hours_since_full", "energy_today")
READ_FLAGS = ("available", "on", "must_run")
HEARTBEAT, STATUS = ("write", "heartbeat"), ("write", "status")


class Device(Schema):
    """One device id, on Modbus TCP at `host` or on Modbus RTU at `serial_port`."""

    host: Identifier | None = None
    port: Annotated[Whole, Field(ge=1, le=65535)] = 502
    serial_port: Identifier | None = None
    baud_rate: Annotated[Whole, Field(ge=50, le=4_000_000)] = 19200
    parity: Literal["N", "E", "O"] = "E"
    stop_bits: Literal[1, 2] = 1
    device_id: Annotated[Whole, Field(ge=0, le=255)] = 1
    timeout_s: Seconds = 1.0
    word_order: Endianness = "big"
    byte_order: Endianness = "big"
    read_back: Flag = True
    """Whether what is written can be read again. If not, it is written in every cycle, on trust."""
    when_silent: Literal["unknown", "unavailable"] = "unknown"
    """With `unavailable`, the units read from this device count as out of service once it stays silent."""

    @model_validator(mode="after")
    def _has_one_link(self) -> Self:
        if (self.host is None) == (self.serial_port is None):
            raise InputError("host", "Give either a host, for Modbus TCP, or a serial_port, for RTU.")
        if self.serial_port and self.device_id == 0:
            raise InputError("device_id", "On a serial line 0 means every device. Give this one's own id.")
        return self

    @property
    def link(self) -> str:
        """Devices with the same link share one connection."""
        return self.serial_port or f"{self.host}:{self.port}"


class UnitPoints(Schema):
    available: Point | None = None
    p_max: Point | None = None
    power: Point | None = None


class StoragePoints(UnitPoints):
    energy: Point | None = None
    soc: Point | None = None
    soc_percent: Point | None = None
    p_min: Point | None = None
    hours_since_full: Point | None = None

    @model_validator(mode="after")
    def _has_one_charge(self) -> Self:
        if sum(getattr(self, name) is not None for name in CHARGES) != 1:
            raise ValueError("needs exactly one of energy, soc and soc_percent; map the one that it reports")
        return self


class GeneratorPoints(UnitPoints):
    on: Point
    must_run: Point | None = None
    minutes_in_state: Point | None = None
    run_hours: Point | None = None


class FlexibleLoadPoints(UnitPoints):
    energy_today: Point | None = None


class Reads(Schema):
    """The points to read: each unit's state by unit id, and the measurements by series."""

    storages: dict[Identifier, StoragePoints] = {}
    generators: dict[Identifier, GeneratorPoints] = {}
    renewables: dict[Identifier, UnitPoints] = {}
    dump_loads: dict[Identifier, UnitPoints] = {}
    flexible_loads: dict[Identifier, FlexibleLoadPoints] = {}
    lines: dict[Identifier, UnitPoints] = {}
    series: dict[Identifier, Point] = {}


class Writes(Schema):
    """The points to write a decision to, by unit id."""

    heartbeat: Point | None = None
    status: Point | None = None
    on: dict[Identifier, Point] = {}
    power: dict[Identifier, Point] = {}
    shed: dict[Identifier, Point] = {}
    also: dict[Identifier, Point] = {}
    """Further points, by any name: each has a constant `value`, or `follows` one of the above."""
    omit: list[str] = []
    """Setpoints that the plant does not take, such as `power.battery`."""
    wait_for_starts: Flag = False
    """Lower and stop nothing until every generator that should run reports that it is running."""
    patience_s: Positive = 20.0
    """For how many seconds writing may fail on a silent or busy device before the bridge gives up control."""


class Tag(NamedTuple):
    """A point with its path in the map, and with its device's defaults filled in."""

    key: Key
    point: Point
    device: Device

    @property
    def name(self) -> str:
        return ".".join(self.key)

    @property
    def is_written(self) -> bool:
        return self.key[0] == "write"

    @property
    def source(self) -> Key:
        """The key whose value is written to this point: its own, or that of the point it `follows`."""
        return ("write", *self.point.follows.split(".", 1)) if self.point.follows else self.key

    @property
    def is_read_back(self) -> bool:
        return self.device.read_back and not self.point.is_command

    @property
    def is_optional(self) -> bool:
        """Whether a poll can do without this reading. Any other, left out, would pass for "no limit"."""
        return self.key[1] == "series" or self.key[-1] in ("power", *COUNTERS)

    @property
    def is_flag(self) -> bool:
        if self.is_written:
            return self.source[1] == "on" or (self.key[1] in ("shed", "also") and self.point.is_bit)
        return self.key[1] != "series" and self.key[-1] in READ_FLAGS

    @property
    def place(self) -> str:
        """The device, table and address, for messages."""
        bit = "" if self.point.bit is None else f" bit {self.point.bit}"
        return f"{self.point.device} {self.point.table} {self.point.address}{bit}"


class RegisterMap(Schema):
    service: HttpUrl
    site: Annotated[str, Field(pattern=SITE_ID_PATTERN)]
    cycle_s: Seconds = 2.0
    """Seconds between cycles, in each of which measurements are sampled and the heartbeat moves."""
    watch_s: Positive = 5.0
    """Seconds between readings of the state between polls, to notice a trip."""
    charge_tolerance: Annotated[float, Field(strict=True, ge=0.01, le=1)] = 0.1
    """A new poll is sent when a storage's energy is off the plan by this share of its capacity."""
    backlog_file: Path | None = None
    """Where samples wait for the service. By default beside the map."""
    clock_tolerance_s: Positive = 120.0
    """By how many seconds the bridge's clock may differ from the service's."""
    devices: Annotated[dict[Identifier, Device], Field(min_length=1)]
    read: Reads
    write: Writes | None = None

    @cached_property
    def tags(self) -> dict[Key, Tag]:
        return {key: self._tag(key, point) for key, point in _points(self, ())}

    def under(self, *prefix: str) -> list[Tag]:
        """The tags whose key starts with `prefix`; all of them if none is given."""
        return [tag for key, tag in self.tags.items() if key[: len(prefix)] == prefix]

    def _tag(self, key: Key, point: Point) -> Tag:
        name = point.device or (next(iter(self.devices)) if len(self.devices) == 1 else None)
        if name is None or name not in self.devices:
            field, fault = ".".join([*key, "device"]), f"{name}, which is unknown" if name else "missing"
            raise InputError(field, f"{field} is {fault}. Use one of: {', '.join(self.devices)}.")
        device = self.devices[name]
        orders = {
            order: getattr(point, order) or getattr(device, order) for order in ("word_order", "byte_order")
        }
        return Tag(key, point.model_copy(update={"device": name, **orders}), device)


def _points(part: object, key: Key) -> Iterator[tuple[Key, Point]]:
    if isinstance(part, Point):
        yield key, part
    elif isinstance(part, BaseModel | dict):
        for name, inner in dict(part).items():
            yield from _points(inner, (*key, name))


def read_map(path: Path) -> RegisterMap:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        if isinstance(backlog := document.get("backlog_file", f"{path.name}.backlog"), str):
            document["backlog_file"] = path.parent / backlog
        return RegisterMap.model_validate(document)
    except OSError as error:
        raise InputError("MAP", f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError("MAP", f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError("MAP", f"{path} is not valid TOML: {error}. Mend that line.") from error
    except ValidationError as error:
        wrong = explain(error.errors(), RegisterMap)
        raise InputError(wrong[0].field, "\n".join(entry.message for entry in wrong)) from error
