"""The plant's Modbus devices. Only this module knows pymodbus."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from app.bridge.points import CodingError
from app.bridge.register_map import Device, Key, Tag

Client = ModbusTcpClient | ModbusSerialClient

READERS = {
    "holding": "read_holding_registers",
    "input": "read_input_registers",
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
}
REFUSALS = {
    1: "illegal function. Check the table",
    2: "illegal address. Addresses count from 0, so holding register 40001 is address 0",
    3: "illegal value. Check the type and scale",
    4: "device failure. Check the device and its device_id",
    6: "device busy",
}
NO_ROUTE = (10, 11)


class PlantError(Exception):
    """A point could not be read or written."""


class SilentDeviceError(PlantError):
    """The whole device is away."""


@dataclass
class Readings:
    """Each point is in one of the two, so a failed read can never pass for a value."""

    values: dict[Key, float | bool] = field(default_factory=dict)
    failures: dict[Key, str] = field(default_factory=dict)


class Plant:
    """Connects when first asked, and again after any failure."""

    def __init__(self) -> None:
        self._clients: dict[str, Client] = {}

    def read(self, tags: Iterable[Tag]) -> Readings:
        """A silent device is waited for once, not once for each of its points."""
        readings, silent = Readings(), dict[Device, str]()
        for tag in tags:
            if tag.device in silent:
                readings.failures[tag.key] = silent[tag.device]
                continue
            try:
                decode = tag.point.flag if tag.is_flag else tag.point.number
                readings.values[tag.key] = decode(self.words(tag))
            except CodingError as error:
                readings.failures[tag.key] = f"{tag.name} at {tag.place} {error}"
            except PlantError as error:
                readings.failures[tag.key] = str(error)
                if isinstance(error, SilentDeviceError):
                    silent[tag.device] = str(error)
        return readings

    def words(self, tag: Tag) -> list[int]:
        point, device_id = tag.point, tag.device.device_id
        answer = self._ask(
            tag,
            lambda client: getattr(client, READERS[point.table])(
                point.address, count=point.width, device_id=device_id
            ),
        )
        words = answer.registers if point.in_registers else [int(bit) for bit in answer.bits[:1]]
        if len(words) != point.width:
            raise PlantError(f"{tag.name} at {tag.place} gave {len(words)} values for {point.width} asked.")
        return list(words)

    def write(self, tag: Tag, words: list[int]) -> None:
        address, device_id = tag.point.address, tag.device.device_id
        if tag.point.in_registers:
            self._ask(tag, lambda client: client.write_registers(address, words, device_id=device_id))
        else:
            self._ask(tag, lambda client: client.write_coil(address, bool(words[0]), device_id=device_id))

    def close(self) -> None:
        while self._clients:
            self._clients.popitem()[1].close()

    def _ask(self, tag: Tag, request: Callable[[Client], ModbusPDU]) -> ModbusPDU:
        device = tag.device
        silence = (
            f"devices.{tag.point.device} does not answer at {device.link} with device_id {device.device_id}. "
            "Check that it is on and connected, and those settings."
        )
        if device.link not in self._clients:
            self._clients[device.link] = _client(device)
        try:
            answer = request(self._clients[device.link])
        except (ModbusException, OSError, UnicodeError) as error:
            # On a new connection, a late answer cannot be taken for the next request's.
            self._clients.pop(device.link).close()
            raise SilentDeviceError(silence) from error
        if not answer.isError():
            return answer
        if answer.exception_code in NO_ROUTE:
            raise SilentDeviceError(silence)
        reason = REFUSALS.get(answer.exception_code, f"exception code {answer.exception_code}")
        raise PlantError(f"{tag.name} at {tag.place} is refused: {reason}.")


def _client(device: Device) -> Client:
    """Without retries: the next cycle tries again, and checks the decision's validity first."""
    if device.host is not None:
        return ModbusTcpClient(device.host, port=device.port, timeout=device.timeout_s, retries=0)
    return ModbusSerialClient(
        device.link,
        baudrate=device.baud_rate,
        parity=device.parity,
        stopbits=device.stop_bits,
        timeout=device.timeout_s,
        retries=0,
    )
