"""Our drivers against servers that others wrote."""

import asyncio
import time
from contextlib import closing, suppress

import pytest
from pymacnet.maccorspoofer import MaccorSpoofer
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_agents.emulators.contract import LIMITS, setpoint
from cellrack_orchestrator.broker import free_port
from cellrack_schemas.control import Mode
from support.instruments import built


async def on_pymodbus(registers, framer, check):
    blocks = [
        SimData(address, values=words, datatype=DataType.REGISTERS) for address, words in sorted(registers.items())
    ]
    server = ModbusTcpServer(SimDevice(1, blocks), address=("127.0.0.1", 0), framer=framer)
    await server.serve_forever(background=True)
    try:
        await asyncio.to_thread(check, f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}")
    finally:
        await server.shutdown()


async def test_f4t_on_a_pymodbus_server():
    # Floats low word first: -40, 180, 25 and -12.5.
    registers = {
        12: [0x86A1, 0x0001],
        16: [ord(character) for character in "F4T1L5EAA1E6019"],
        2730: [62],
        2774: [0x0000, 0xC220, 0x0000, 0x4334],
        2782: [0x0000, 0x41C8],
        2820: [0x0000, 0xC148],
        6730: [15],
    }
    peek = {str(address): {"address": address, "type": "uint16"} for address in (2730, 2782, 2783)}

    def check(address):
        with closing(built("watlow-f4t", address=address, timeout=20)) as f4t:
            assert f4t.connect() == "Watlow F4T1L5EAA1E6019, serial 100001"
            assert (f4t.range, f4t.read_temperature()) == ((-40, 180), -12.5)
            f4t.set_temperature(-20.0)
        with closing(built("generic-modbus", address=address, timeout=20, inputs=peek)) as other:
            other.connect()
            assert other.read_inputs(list(peek)) == {"2730": 10, "2782": 0x0000, "2783": 0xC1A0}

    await on_pymodbus(registers, FramerType.SOCKET, check)


@pytest.mark.parametrize(("framing", "framer"), [("tcp", FramerType.SOCKET), ("rtu", FramerType.RTU)])
async def test_generic_modbus_on_a_pymodbus_server(framing, framer):
    inputs = {
        "cold": {"address": 0, "scale": 0.1, "unit": "degC"},
        "float": {"address": 1, "type": "float32", "unit": "degF"},
        "bit": {"address": 3, "bit": 15},
        "absent": {"address": 900},
    }

    def check(address):
        with closing(built("generic-modbus", address=address, timeout=20, framing=framing, inputs=inputs)) as device:
            device.connect()
            assert device.read_inputs(["cold", "float", "bit"]) == {"cold": -0.1, "float": -40.0, "bit": 1}
            with pytest.raises(InstrumentError, match="no such register"):
                device.read_inputs(["absent"])

    await on_pymodbus({0: [0xFFFF, 0xC220, 0x0000, 0x8000]}, framer, check)


def test_maccor_on_pymacnets_spoofer():
    """It keeps no state, so the test sets what a tester would report."""
    port = free_port()
    spoofer = MaccorSpoofer({"server_ip": "127.0.0.1", "json_port": port, "tcp_port": 0, "num_channels": 8})
    spoofer.start()
    tester = built("maccor-macnet", address=f"127.0.0.1:{port}", timeout=20, max_voltage=5, max_current=5)
    try:
        identity = _when_listening(tester)
        assert identity == "Maccor Win10, 8 channels, MacTest32 3.2.18"
        spoofer.update_channel_status(2, {"Stat": 2, "Voltage": 3.7, "Current": 0})
        channel = tester.cycler("3")
        channel.prepare(LIMITS)
        channel.apply(setpoint(Mode.CURRENT, -0.9))
        spoofer.update_channel_status(2, {"Voltage": 3.68, "Current": 0.9})
        assert channel.read() == (3.68, -0.9)
        assert tester.cycler("2").read() == (3.85, 0)
        spoofer.update_channel_status(2, {"Stat": 3})
        with pytest.raises(InstrumentError, match="channel 3 is suspended"):
            channel.read()
    finally:
        tester.close()
        spoofer.stop()


def _when_listening(tester):
    for _ in range(500):
        with suppress(InstrumentError):
            return tester.connect()
        time.sleep(0.02)
    return tester.connect()
