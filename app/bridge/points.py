"""Where a value lives in a Modbus device, and how it is coded there."""

import struct
import sys
from collections.abc import Sequence
from math import isfinite
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from solver_core.errors import InputError
from solver_core.limits import MAX_MAGNITUDE
from solver_core.schema import Flag, Identifier, Number, Positive, Schema, Whole

Endianness = Literal["big", "little"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]

ADDRESSES = 2**16
MOST_WORDS_A_WRITE = 123
# SunSpec's scale factors are powers of ten, with exponents from -10 to 10.
LARGEST_EXPONENT = 10
Address = Annotated[Whole, Field(ge=0, lt=ADDRESSES)]
Words = Annotated[list[Address], Field(min_length=1, max_length=MOST_WORDS_A_WRITE)]
FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}
LARGEST_FLOAT = {"float32": 3.4028234e38, "float64": sys.float_info.max}


class CodingError(ValueError):
    """Registers hold no number, or a number does not fit its registers."""


class NoReadingError(CodingError):
    def __init__(self, raw: float) -> None:
        super().__init__(f"holds {raw:g}, which is no reading.")


class Point(Schema):
    """One value in a device. A number is `raw × scale + offset`; a flag is true if its raw value is not 0."""

    device: Identifier | None = None
    """The device's name under `devices`. Needed if the map has several."""
    table: Literal["holding", "input", "coil", "discrete"]
    address: Address
    """Zero-based, as on the wire: holding register 40001 is address 0."""
    type: NumberType | None = None
    bit: Annotated[Whole, Field(ge=0, le=15)] | None = None
    """One bit of a register; 0 is the least significant."""
    word_order: Endianness | None = None
    byte_order: Endianness | None = None
    scale: Number = 1.0
    offset: Number = 0.0
    invert: Flag = False
    true_when: Annotated[list[Whole], Field(min_length=1)] | None = None
    """The raw values at which a flag is true, for a register that holds a state code."""
    missing: list[Number] = []
    """Raw values by which the device says that it has no reading."""
    scale_factor_address: Address | None = None
    """An int16 in the same table, as in SunSpec. `scale` is multiplied by ten to its power."""
    start: Words | None = None
    """Instead of a type: the words of a generator's start command, which go in one write."""
    stop: Words | None = None
    refresh_s: Positive | None = None
    """Write the value again after this many seconds, even if it is unchanged."""
    release: Number | Words | None = None
    """What is written when the bridge gives up control: a value, or the words of a command."""
    value: Number | None = None
    """Under `write.also`: a constant to keep there."""
    follows: Identifier | None = None
    """Under `write.also`: the written point whose value it takes too, such as `power.battery`."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.is_command or self.stop is not None or isinstance(self.release, list):
            return self._checked_as_command()
        if self.scale_factor_address is not None and self.type is None:
            raise InputError(
                "scale_factor_address", "Only a number has a scale factor. Give a type, or remove it."
            )
        if not self.in_registers and (self.type or self.bit is not None):
            raise InputError("table", f"A {self.table} is a single bit. Remove type and bit.")
        if self.in_registers and (self.type is None) == (self.bit is None):
            raise InputError("type", f"Give either a type ({', '.join(FORMATS)}) or a bit, 0 to 15.")
        if self.scale == 0:
            raise InputError("scale", "It cannot be 0. Give the worth of one count, such as 0.1.")
        if self.address + self.width > ADDRESSES:
            raise InputError("address", f"A {self.type} here ends past {ADDRESSES - 1}. Lower the address.")
        for code in self.missing:
            if not self._raw_range[0] <= code <= self._raw_range[1]:
                mend = "Give the raw value as this type reads it: 0x8000 is -32768 in an int16."
                raise InputError("missing", f"It can never hold {code:g}. {mend}")
        return self

    def _checked_as_command(self) -> Self:
        commands = [self.start, self.stop, *([] if self.release is None else [self.release])]
        if not all(isinstance(words, list) and len(words) == self.width for words in commands):
            raise InputError("start", "Give start, stop and any release as lists of equally many words.")
        if (
            self.table != "holding"
            or self.type
            or self.bit is not None
            or self.address + self.width > ADDRESSES
        ):
            raise InputError(
                "start", "A command's words go into holding registers, as they are. Give no type or bit."
            )
        return self

    @property
    def is_command(self) -> bool:
        """Whether the point takes `start` and `stop` command words, which cannot be read back."""
        return self.start is not None

    @property
    def in_registers(self) -> bool:
        return self.table in ("holding", "input")

    @property
    def is_bit(self) -> bool:
        return self.type is None and not self.is_command

    @property
    def width(self) -> int:
        """The number of addresses that the point occupies."""
        return len(self.start) if self.start else struct.calcsize(self._format) // 2

    @property
    def resolution(self) -> float:
        """The worth of one count, or 0 for a floating-point type."""
        return 0.0 if self.type in LARGEST_FLOAT else abs(self.scale)

    @property
    def limits(self) -> list[float]:
        """The lowest and highest value that the point can hold, after scaling."""
        return sorted(raw * self.scale + self.offset for raw in self._raw_range)

    def with_scale_factor(self, word: int) -> Self:
        (exponent,) = struct.unpack(">h", struct.pack(">H", *self._reordered([word])))
        if abs(exponent) > LARGEST_EXPONENT:
            raise CodingError(f"has the scale factor {exponent}, which is none. Check scale_factor_address.")
        return self.model_copy(update={"scale": self.scale * 10.0**exponent, "scale_factor_address": None})

    def is_placeholder(self, words: Sequence[int]) -> bool:
        """Whether the words hold the type's maximum or signed minimum, which devices use for "no value"."""
        least, most = self._raw_range
        return self.type is not None and self.raw(words) in (most, least or most)

    def number(self, words: Sequence[int]) -> float:
        value = self.raw(words) * self.scale + self.offset
        if abs(value) > MAX_MAGNITUDE:
            raise CodingError(f"holds {value:g}, which is no reading. Check its type and word_order.")
        return value

    def flag(self, words: Sequence[int]) -> bool:
        raw = self.raw(words)
        return (raw in self.true_when if self.true_when else raw != 0) != self.invert

    def words(self, value: float, present: int = 0) -> list[int]:
        """Encode a value for writing. A bit of a register keeps the other bits of the `present` word."""
        if self.start is not None and self.stop is not None:
            return self.start if value else self.stop
        raw = (bool(value) != self.invert) if self.is_bit or self.invert else self._unscaled(value)
        if self.bit is not None:
            raw = self._reordered([present])[0] & ~(1 << self.bit) | int(raw) << self.bit
        words = struct.unpack(f">{self.width}H", struct.pack(self._format, raw))
        return self._reordered(words)

    @property
    def _format(self) -> str:
        return FORMATS[self.type or "uint16"]

    @property
    def _raw_range(self) -> tuple[float, float]:
        if self.type is None:
            return 0, 1
        if self.type in LARGEST_FLOAT:
            return -LARGEST_FLOAT[self.type], LARGEST_FLOAT[self.type]
        count = 2 ** (16 * self.width)
        return (0, count - 1) if self.type.startswith("u") else (-count // 2, count // 2 - 1)

    def raw(self, words: Sequence[int]) -> float:
        (raw,) = struct.unpack(self._format, struct.pack(f">{self.width}H", *self._reordered(words)))
        if self.bit is not None:
            raw = raw >> self.bit & 1
        if not isfinite(raw) or any(raw == self._as_stored(code) for code in self.missing):
            raise NoReadingError(raw)
        return raw

    def _as_stored(self, code: float) -> float:
        """A `missing` code as the device would hold it. A float32 holds -999.9 only roughly."""
        return struct.unpack(">f", struct.pack(">f", code))[0] if self.type == "float32" else code

    def _unscaled(self, value: float) -> float:
        raw, (least, most) = (value - self.offset) / self.scale, self._raw_range
        if isfinite(raw) and self.type not in LARGEST_FLOAT:
            raw = round(raw)
        if not least <= raw <= most:
            low, high = self.limits
            raise CodingError(f"cannot hold {value:g}: as {self.type} it runs from {low:g} to {high:g}.")
        return raw

    def _reordered(self, words: Sequence[int]) -> list[int]:
        """From the device's order to big-endian, or back."""
        if self.in_registers and self.byte_order == "little":
            words = [word >> 8 | (word & 0xFF) << 8 for word in words]
        return list(reversed(words) if self.word_order == "little" else words)
