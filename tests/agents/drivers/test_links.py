"""Addresses, serial lines and replies."""

import socket
from contextlib import closing

import pytest

from cellrack_agents.drivers.link import LinkSettings, Wire
from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_agents.drivers.scpi import Scpi, show
from cellrack_agents.emulators.emulator import Fault
from support.instruments import built, rig_of, serial_port

LINK = Scpi(LinkSettings(address="127.0.0.1"), Wire(5025))


@pytest.mark.parametrize(
    ("text", "value"),
    [("12.5V", 12.5), ("-33.3 A", -33.3), ("+4.27150000E+00", 4.2715), ("1.5kW", 1500), ("20 mV", 0.02), (".5", 0.5)],
)
def test_numbers_with_and_without_units(text, value):
    assert LINK.number(text, "MEAS?") == value


@pytest.mark.parametrize("text", ["", "--", "nan", "ON", "1.2.3", "1,2", "4 2"])
def test_anything_else_is_no_number(text):
    with pytest.raises(InstrumentError, match="makes no sense"):
        LINK.number(text, "MEAS?")


@pytest.mark.parametrize(
    ("reply", "wanted", "agrees"),
    [("1", "ON", True), ("0", "ON", False), ("VOLTage", "VOLT", True), ("PROT20", "PROT2", False), ("1", 0.6, False)],
)
def test_read_back(reply, wanted, agrees):
    assert LINK.agrees(reply, wanted, 0.01, "X?") is agrees


def test_values_are_sent_as_plain_decimals():
    assert [show(value) for value in (1e-6, -0.0, 100.0, 0.1 + 0.2)] == ["0.000001", "0", "100", "0.3"]


@pytest.mark.parametrize("driver", ["ea-psb", "watlow-f4t"])
def test_a_closed_port_and_a_missing_serial_port_are_named(driver, tmp_path):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{bound.getsockname()[1]}", f"{tmp_path}/tty"):
            with closing(built(driver, address=address)) as instrument, pytest.raises(InstrumentError) as error:
                instrument.connect()
            assert f"cannot connect at {address}" in str(error.value)


def test_commands_are_not_held_back_to_fill_a_packet():
    with rig_of("psb") as rig:
        rig.driver.connect()
        assert rig.driver._link._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize(("chamber", "settings"), [("cts", {}), ("f4t", {"framing": "rtu"})])
def test_a_chamber_on_a_serial_port(chamber, settings):
    with rig_of(chamber, **settings) as rig, serial_port(rig) as port, closing(rig.rebuild(address=port)) as driver:
        driver.connect()
        driver.set_temperature(-12.3)
        rig.world.skip(3600)
        assert driver.read_temperature() == pytest.approx(-12.3)
        assert not rig.emulator.violations


def test_a_late_reply_on_a_serial_line_outlives_the_session_but_is_never_taken():
    with (
        rig_of("hp", ports=("101",)) as rig,
        serial_port(rig) as port,
        closing(rig.rebuild(address=port, timeout=0.1)) as driver,
    ):
        assert rig.persist(lambda: driver.read_inputs(["101"])) == {"101": 25.0}
        with rig.failing(Fault.LATE):
            driver.read_inputs(["101"])
        rig.inputs["101"] = -7.0
        assert rig.persist(lambda: driver.read_inputs(["101"])) == {"101": -7.0}
