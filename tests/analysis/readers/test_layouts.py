"""One cycle in the layout of each make of cycler."""

import gzip
import io

import pyarrow as pa
import pytest
from pyarrow import parquet

from cellrack_schemas.errors import InputError
from support.recordings import PLAIN, analysed, assert_cycle, hms, samples, text, wall, word

VOLTS, AMPS = "{v:.6f}", "{i}"
MILLIVOLTS, MILLIAMPS = (lambda r: 1000 * r.v), (lambda r: 1000 * r.i)
US_DATE = lambda r: f"{wall(r.t):%m/%d/%Y %I:%M:%S %p}"  # noqa: E731
CHARGED, DISCHARGED = (lambda r: r.ah * (r.i > 0)), (lambda r: r.ah * (r.i < 0))

LAYOUTS = [
    ("arbin", ",", {"Data_Point": "1", "Test_Time": "{t}", "DateTime": lambda r: wall(r.t).timestamp(),
                    "Step_Index": "{step}", "Current": AMPS, "Voltage": VOLTS, "Discharge_Capacity": DISCHARGED}),
    ("arbin", ",", {"Data Point": "1", "Date Time": US_DATE, "Test Time (s)": "{t}", "Step Time (s)": "{st}",
                    "dV/dt (V/s)": "0.1", "Current (A)": AMPS, "Aux_Voltage_1 (V)": "1", "Voltage (V)": VOLTS}),
    ("maccor", "\t", {"Rec#": "1", "Cyc#": "0", "Step": "{step}", "TestTime": lambda r: f"  0d {hms(r.t)}",
                      "mAmp-hr": lambda r: 1000 * r.ah, "mAmps": lambda r: 1000 * abs(r.i), "Volts": VOLTS,
                      "State": word("R", "C", "D"), "DPt Time": US_DATE}),
    ("maccor", "\t", {"Rec#": "1", "Cyc#": "0", "Step": "{step}", "Test (Min)": lambda r: r.t / 60,
                      "Step (Min)": lambda r: r.st / 60, "Amps": lambda r: abs(r.i), "Volts": VOLTS,
                      "State": lambda r: "O" if r.st == 1800 else word("R", "C", "D")(r)}),
    ("neware", ",", {"DataPoint": "1", "Step Type": word("Rest", "CCCV Chg", "CC DChg"), "Time": lambda r: hms(r.st),
                     "Total Time": lambda r: hms(r.t), "Current(µA)": lambda r: 1e6 * r.i, "Voltage(V)": VOLTS}),
    ("neware", ",", {"Record Index": "1", "Status": word("Rest", "CC_Chg", "CC_DChg"), "Step": "{step}",
                     "Cur(mA)": MILLIAMPS, "Voltage(V)": VOLTS, "CapaCity(mAh)": lambda r: 1000 * r.ah,
                     "Relative Time(h:min:s.ms)": lambda r: hms(r.st), "Absolute Time": US_DATE}),
    ("biologic", "\t", {"mode": "1", "ox/red": "0", "Ns": "{step}", "time/s": "{t:.6E}", "control/V/mA": "5",
                        "Ewe/V": VOLTS, "|I|/A": "0", "<I>/mA": MILLIAMPS, "(Q-Qo)/mA.h": lambda r: 1000 * r.net}),
    ("biologic", ";", {"": "0", "time/s": US_DATE, "Ecell/V": VOLTS, "I/mA": MILLIAMPS, "T/°C": ""}),
    ("digatron", ",", {"Step": "{step}", "Timestamp": lambda r: wall(r.t).isoformat(), "Program Duration#s": "{t}",
                       "Step Duration#s": "{st}", "Voltage#V": VOLTS, "Current#A": AMPS, "AhAccu#Ah": "{net}"}),
    ("bitrode", ";", {"Total Time, S": "{t}", "Step time, S": "{st}", "Current, A": AMPS, "Voltage, V": VOLTS,
                      "Amp-Hours, AH": "{net}", "Loop Counter #1": "1"}),
    ("landt", "\t", {"SysTime": US_DATE, "TestTime": lambda r: f"0-{hms(r.t)}", "Voltage/V": VOLTS,
                     "Current/uA": lambda r: 1e6 * abs(r.i), "SpeCap/mAh/g": "5", "State": word("R", "C_CC", "RateD")}),
    ("bitrode", ",", {"Exclude": "No", "Time(s)": "{t}", "Loop": "1", "Step": "{step}", "Current(A)": AMPS,
                      "Voltage(V)": VOLTS, "Mode": word("REST", "CHRG", "DCHG")}),
    ("basytec", " ", {"~Time[h]": lambda r: r.t / 3600, "DataSet": "1", "Line": "{step}", "U[V]": VOLTS,
                      "Command": word("Pause", "Charge", "Discharge"), "I[A]": AMPS, "Ah[Ah]": "{net}"}),
    ("novonix", ",", {"Date and Time": US_DATE, "Step Number": lambda r: int(bool(r.i)), "Current (A)": AMPS,
                      "Run Time (h)": lambda r: r.t / 3600, "Potential (V)": VOLTS}),
    ("landt", ",", {"step_index": "{step}", "date_time_iso_string": US_DATE, "test_time_s": "{t}", "current_A": AMPS,
                    "voltage_V": VOLTS, "charge_capacity_Ah": CHARGED}),
    ("pec", ",", {"Rack": "A", "Shelf": "014", "Step": "{step}", "Total Time (Seconds)": "{t}", "Real Time": US_DATE,
                  "Voltage (mV)": MILLIVOLTS, "Current (mA)": MILLIAMPS, "Open Circuit Voltage 1 (mV)": ""}),
    ("pec", ",", {"Instruction Name": word("Idle", "I Charge", "I Disch."), "ReasonCode": "30", "50% DoD (mV)": "",
                  "Total Time (Hours in hh:mm:ss.xxx)": lambda r: hms(r.t), "Step Time (Seconds)": "{st}",
                  "Voltage (V)": VOLTS, "Current (A)": lambda r: abs(r.i)}),
    ("bdf", ",", {"Test Time / s": "{t}", "Voltage / V": VOLTS, "Current / A": AMPS, "Step Count / 1": "{step}"}),
    ("bdf", ",", {"test_time_millisecond": lambda r: 1000 * r.t, "voltage_volt": VOLTS, "current_ampere": AMPS,
                  "step_index": lambda r: r.st // 60 + 1}),
    ("table", ";", {"Zeit, min": lambda r: r.t / 60, "Spannung in mV": MILLIVOLTS, "Strom [A]": AMPS}),
    ("table", ",", {"t/s": "{t}", "T/°C": "25", "U/V": VOLTS, "I/A": AMPS}),
    ("table", ",", {"Uptime (s)": "{t}", "Set point (A)": "7", "Pack (V)": VOLTS, "Shunt (mA)": MILLIAMPS}),
    ("table", ",", {"timestamp": lambda r: 1000 * wall(r.t).timestamp(), "voltage_v": VOLTS, "currentA": AMPS}),
    ("table", ",", {"Date": lambda r: 46000.5 + r.t / 86400, "U (V)": VOLTS, "I (A)": AMPS}),
    ("table", ";", {"Date": lambda r: f"{wall(r.t):%d.%m.%Y}", "Time": lambda r: f"{wall(r.t):%H:%M:%S}",
                    "U (V)": VOLTS, "I (A)": AMPS}),
    ("table", ",", {"Time": lambda r: f"{wall(r.t):%d-%b-%y %H:%M}", "U (V)": VOLTS, "I (A)": AMPS}),
]  # fmt: skip


@pytest.mark.parametrize(("vendor", "separator", "columns"), LAYOUTS)
def test_layout(tmp_path, vendor, separator, columns):
    result = analysed(tmp_path, "Test:,7\nComment: time, voltage\n\n" + text(columns, separator=separator))
    assert result.recording.format == vendor
    assert_cycle(result)


def test_row_of_units_below_the_header(tmp_path):
    columns = {"Status": word("PAU", "CHA", "DCH"), "Prog Time": "{t}", "Voltage": VOLTS, "Current": MILLIAMPS}
    header, body = text(columns).split("\n", 1)
    result = analysed(tmp_path, f"{header}\n[],[ss.xxx],[V],[mA]\n{body}")
    assert result.recording.format == "digatron"
    assert_cycle(result)


def test_layered_export_with_step_time_only(tmp_path):
    lines = ["Cycle ID,Cap_Chg(mAh)", ",Step ID,Step Type", ",,Record ID,Time(h:min:s.ms),Vol(mV),Cur(mA)", "4,1000"]
    for row in samples():
        if row.st == 0:
            lines.append(f",{row.step},{word('Rest', 'CC_Chg', 'CC_DChg')(row)},0:10:00,3.1,4.2")
        lines.append(f",,1,{hms(row.st)},{1000 * row.v},{1000 * abs(row.i)}")
    result = analysed(tmp_path, "\n".join(lines))
    assert_cycle(result)
    assert (result.recording.format, result.steps[0].cycle) == ("neware", 4)


def test_gzip_and_parquet(tmp_path):
    assert_cycle(analysed(tmp_path, gzip.compress(text().encode())))
    rows, data = samples(), io.BytesIO()
    columns = {"Test Time / s": "t", "Voltage / V": "v", "Current / A": "i", "Step Count / 1": "step"}
    arrays = {name: [getattr(row, field) for row in rows] for name, field in columns.items()}
    extras = {"Step Type": list(map(word("REST", "CC_CHG", None), rows)), "Date": [wall(row.t) for row in rows]}
    parquet.write_table(pa.table(arrays | extras), data)
    assert_cycle(analysed(tmp_path, data.getvalue()))
    with pytest.raises(InputError, match="Parquet"):
        analysed(tmp_path, data.getvalue()[:-20])


@pytest.mark.parametrize(
    ("header", "value"), [("T1[\ufffdC]", 25), ("Temp (°F)", 77), ("Cell temperature / K", 298.15)]
)
def test_temperature_scales(tmp_path, header, value):
    result = analysed(tmp_path, text(PLAIN | {"temperature_2_C": "0", header: str(value)}))
    assert result.recording.temperature == pytest.approx(25)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("Time (s),Voltage (V),Current (A)\n", "no samples"),
        ("Time (s),Voltage (V),Current (A)\n0,3,1\n", "at least two samples"),
        ("Time (s),Voltage (V),Load\n0,3,1\n", "test.csv:1: found no column for current .* --current COLUMN"),
        ("Time (s),Voltage (V),Current\n0,3,1\n1,3,1\n", "'Current' names no unit; give --current-unit"),
        ("Time,Voltage (V),Current (A)\n0,3,1\n1,3,1\n", "'Time' names no unit; give --time-unit"),
        ("Time,Voltage (V),Current (A)\n0:00,3,1\n0:10,3,1\n", "'Time' names no unit"),
        ("Time (s),Voltage (V),Current (?A)\n0,3,1\n1,3,1\n", r"has the unit '\?A'"),
        ("Time (s),Voltage (V),Current (mA/cm2)\n0,3,1\n1,3,1\n", "has the unit 'mA/cm2'"),
        ("Time (s),Ch1 (V),Ch2 (V),Current (A)\n0,3,3,1\n", "could each be the voltage"),
        ("Time (s),Voltage (V),Current (A)\n0,low,1\n1,low,1\n", "test.csv:2: found 'low' under 'Voltage"),
        ("Time (s)\tU (V)\tI (A)\n0\t3,700\t1\n1\t3,701\t1\n", "test.csv:2: '3,700' is ambiguous"),
        (text().replace("-2.0000", "2 out"), "test.csv:85: found '2 out' under 'Current"),
        ("0,3,1\n1,3,1\n", "found no header"),
        (bytes(range(256)) * 4, "binary file"),
        (b"\x1f\x8b\x08broken", "cannot read"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        analysed(tmp_path, content)


def test_flags_map_columns_and_units(tmp_path):
    content = text({"a": lambda r: r.t / 60, "b": MILLIVOLTS, "c": MILLIAMPS})
    units = {"time_unit": "min", "voltage_unit": "mV", "current_unit": "mA"}
    assert_cycle(analysed(tmp_path, content, time="A", voltage="b", current="3", **units))
    assert_cycle(analysed(tmp_path, content.split("\n", 1)[1], time="1", voltage="2", current="3", **units))
    with pytest.raises(InputError, match="--current: there is no column 'd'"):
        analysed(tmp_path, content, time="a", voltage="b", current="d")
    with pytest.raises(InputError, match="--step: there is no column 'x'"):
        analysed(tmp_path, text(), step="x")
    with pytest.raises(InputError, match="--time-unit: found 'V'"):
        analysed(tmp_path, text(), time_unit="V")


@pytest.mark.parametrize(
    ("columns", "phrase"),
    [
        (PLAIN | {"Voltage (V)": MILLIVOLTS}, "check --voltage-unit"),
        (PLAIN | {"Voltage (V)": lambda r: -r.v}, "sense leads"),
        (PLAIN | {"Voltage (V)": lambda r: 6553.5 if r.t == 1200 else r.v}, "far beyond its other values at line 23"),
        (PLAIN | {"Current (A)": lambda r: r.i / 1e4}, "rounded to 0.0001"),
        (PLAIN | {"Current (A)": "{i},5"}, "more cells than headers"),
        (PLAIN | {"Time (s)": lambda r: r.t // 300 * 300}, "moves 300 s at once"),
        (PLAIN | {"VOLTAGE (V)": lambda r: 5 - r.v}, "could each be the voltage"),
    ],
)
def test_unlikely_values_are_reported(tmp_path, columns, phrase):
    assert phrase in " ".join(analysed(tmp_path, text(columns)).warnings)
