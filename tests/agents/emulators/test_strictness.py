"""The emulators refuse what the real instruments refuse, or else the contract would prove nothing."""

import socket
from contextlib import contextmanager

import pytest

from cellrack_agents.drivers.protocols import InstrumentError
from support.instruments import built, rig_of


def say(rig, *messages):
    """Straight to the emulator, with no gaps to keep. Returns the last reply."""
    for message in messages:
        with rig.world.exclusive():
            reply = rig.emulator.answer(f"{message}\n".encode())
            rig.emulator.tick()
    return reply.decode().strip()


@contextmanager
def connected(rig):
    with socket.create_connection(("127.0.0.1", rig.server.port), timeout=20) as connection:
        yield connection


def test_ea_refuses_silently_and_keeps_the_reason():
    with rig_of("psb") as rig:
        assert say(rig, "VOLT 3", "SYST:ERR?").startswith("-221")
        assert say(rig, "SYST:LOCK ON", "VOLT 11", "SYST:ERR?").startswith("-222")
        assert say(rig, "VOLT 1;" * 6, "SYST:ERR?").startswith("-223")
        assert say(rig, "VOLTS 3", "SYST:ERR?").startswith("-100")
        assert say(rig, "voltage?") == "0.000 V"
        assert len(rig.emulator.violations) == 2


@pytest.mark.parametrize(("after_remote", "stays_on"), [("AUTO", True), ("OFF", False)])
def test_eas_watchdog_opens_the_circuit_only_if_it_was_told_to(after_remote, stays_on):
    with rig_of("psb") as rig:
        say(rig, "SYST:LOCK ON", f"POW:STAG:AFT:REM {after_remote};SYST:COMM:MON:ACT ON;SYST:COMM:MON:TIM 100;OUTP ON")
        rig.world.skip(50)
        assert rig.emulator.remote
        rig.world.skip(51)
        assert (rig.emulator.remote, rig.holder.on) == (False, stays_on)


def test_ea_closes_an_idle_socket():
    with rig_of("psb") as rig, connected(rig) as connection:
        rig.emulator.idle_timeout_s = 0.01
        assert connection.recv(1) == b""


def test_a_message_that_comes_too_soon_is_lost():
    with rig_of("psb") as rig, connected(rig) as connection:
        rig.emulator.gap_s, rig.emulator.idle_timeout_s = 1000, 0
        connection.sendall(b"OUTP?\nOUTP?\n")
        connection.shutdown(socket.SHUT_WR)
        with connection.makefile("rb") as replies:
            assert replies.read() == b"OFF\n"
        assert "too soon" in rig.emulator.violations[0]


def test_keithley_follows_header_paths_and_knows_no_2400_commands():
    with rig_of("smu-1a") as rig:
        assert say(rig, "SOUR:VOLT:RANG 20;ILIM 0.5;:SOUR:VOLT:ILIM?") == "0.5"
        say(rig, "SOUR:VOLT 3;OUTP ON", "SENS:CURR:PROT 1")
        assert list(rig.emulator.violations) == ["unknown command SOUR:OUTP", "unknown command SENS:CURR:PROT"]


def test_a_logger_that_is_not_set_up_takes_an_open_thermocouple_for_a_healthy_cell():
    with rig_of("hp", ports=("101",)) as rig:
        rig.inputs["101"] = None
        assert float(say(rig, "CONF:TEMP TC,K,(@101)", "READ?")) == 25
        assert float(say(rig, "TEMP:TRAN:TC:CHECK ON,(@101)", "READ?")) == 9.9e37


def test_modbus_refuses_half_a_float_and_a_register_that_is_not_there():
    with rig_of("f4t") as rig:
        for address in (2783, 100):
            device = built("generic-modbus", address=f"127.0.0.1:{rig.server.port}", inputs={"x": address}, timeout=20)
            with pytest.raises(InstrumentError, match="no such register"):
                device.connect()
            device.close()
