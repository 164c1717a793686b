"""Our emulators under clients that others wrote for the real instruments."""

import time
from contextlib import closing

import pytest

from support.instruments import rig_of, serial_port


def visa_address(rig):
    return f"TCPIP0::127.0.0.1::{rig.server.port}::SOCKET"


def test_pymeasure_discharges_a_cell_with_the_2450():
    from pymeasure.instruments.keithley import Keithley2450

    with rig_of("smu-1a") as rig:
        smu = Keithley2450(visa_address(rig), visa_library="@py", read_termination="\n", write_termination="\n")
        with closing(smu.adapter):
            smu.adapter.connection.timeout = 20_000
            assert "MODEL 2450" in smu.id
            smu.voltage_output_off_state = smu.current_output_off_state = "HIMP"
            smu.apply_voltage(voltage_range=20, compliance_current=0.5)
            smu.source_voltage = 3.0
            smu.measure_current()
            smu.enable_source()
            assert smu.current == pytest.approx(-0.5)
            smu.apply_current(compliance_voltage=5)
            smu.source_current = 0.25
            smu.measure_voltage()
            assert smu.voltage == pytest.approx(3.605, abs=0.001)
            smu.disable_source()
            assert smu.check_errors() == []
        assert not rig.holder.on
        assert not rig.emulator.violations


def test_pymacnet_runs_a_maccor_channel_in_direct_mode():
    from pymacnet import ChannelInterface

    with rig_of("maccor", ports=("3",)) as rig:
        channel = ChannelInterface({
            "server_ip": "127.0.0.1", "json_msg_port": rig.server.port, "bin_msg_port": rig.server.port,
            "msg_buffer_size_bytes": 4096, "channel": 3, "test_name": "", "test_procedure": "", "c_rate_ah": 3,
            "v_max_safety_limit_v": 4.3, "v_min_safety_limit_v": 2.9, "v_max_v": 4.2, "v_min_v": 3.0,
            "i_max_safety_limit_a": 2, "i_min_safety_limit_a": 2,
            "power_safety_limit_chg_w": 10, "power_safety_limit_dsg_w": 10,
            "data_record_time_s": 1, "data_record_voltage_delta_vbys": 1, "data_record_current_delta_abys": 1,
        })  # fmt: skip
        try:
            assert channel.start_test_with_direct_control()
            assert channel.set_direct_mode_output(-1.5)
            assert channel.read_channel_status()["Voltage"] == pytest.approx(3.57, abs=0.002)
            assert rig.holder.cell.current == -1.5
            assert not rig.emulator.violations
        finally:
            for held in vars(channel).values():
                getattr(held, "close", int)()


def test_espec_pr3j_starts_the_espec():
    library = pytest.importorskip("espec_pr3j")
    with rig_of("espec") as rig:
        rig.emulator.low = 0.0  # That library reads no sign.
        with closing(library.EspecPr3j(resource_path=visa_address(rig), communication_timeout=20_000)) as chamber:
            chamber.set_target_temperature(45.0)
            chamber.MONITOR_COMMAND_DELAY = chamber.SETTING_COMMAND_DELAY = 0
            # It pauses before it reads a reply, which from outside looks like no pause after it.
            time.sleep(0.5)
            chamber.set_mode(library.OperationMode.CONSTANT)
            time.sleep(0.5)
            rig.world.skip(3600)
            status = chamber.get_temperature_status()
        assert (status.current_temperature, status.target_temperature, status.upper_limit) == (45.0, 45.0, 155.0)
        assert not rig.emulator.violations


def test_basil_starts_the_simserv_chamber():
    weiss, sockets = (pytest.importorskip(f"basil.{name}") for name in ("HL.weiss_labevent", "TL.Socket"))
    with rig_of("weiss") as rig:
        options = {"encoding": "ascii", "write_termination": "\r", "read_termination": "\r\n"}
        link = sockets.Socket({"name": "link", "init": {"address": "127.0.0.1", "port": rig.server.port, **options}})
        link.init()
        with closing(link):
            chamber = weiss.weissLabEvent(link, {"name": "chamber"})
            chamber.init()
            chamber.set_temperature(-20.5)
            chamber.start_manual_mode()
            rig.world.skip(3600)
            assert (chamber.get_temperature(), chamber.get_status()) == (-20.5, "3: Test running")
        assert not rig.emulator.violations


def test_cts_chamber_starts_the_cts_over_a_serial_line():
    library = pytest.importorskip("cts_chamber")
    with rig_of("cts") as rig, serial_port(rig) as port:
        with closing(library.CTSChamber(port, communication_timeout=20_000, communication_retries=0)) as chamber:
            chamber.set_temperature(-5.5)
            chamber.start()
            rig.world.skip(3600)
            assert chamber.get_temperature() == (-5.5, -5.5)
            assert chamber.get_state().running
        assert not rig.emulator.violations


def test_daqmon_scans_the_34970a_on_its_timer_over_a_serial_line():
    library = pytest.importorskip("daqmon.instrument")
    with rig_of("hp", ports=("101", "102")) as rig, serial_port(rig) as port:
        rig.inputs["101"] = -10.0
        with closing(library.HP34970A(port)) as logger:
            logger.open()
            assert "34970A" in logger.idn()
            logger.configure_thermocouple([101, 102])
            logger.write("UNIT:TEMP C,(@101:102)")
            logger.set_scan_list([102, 101])
            logger.set_scan_interval(1000)
            logger.set_scan_count()
            logger.enable_channel_in_readings()
            logger.initiate_scan()
            assert logger.get_data_count() == 2
            assert logger.query_readings_with_channels("DATA:REM? 2") == [(-10.0, 101), (25.0, 102)]
        assert not rig.emulator.errors
