"""The names that cyclers give their columns. A further layout needs a further word here, and no code.

Names are in lower case, without their unit, spaces and punctuation, and the most trusted comes first.
"""

from typing import NamedTuple

from cellrack_schemas import units


class Role(NamedTuple):
    kind: units.Kind | None
    """None for a column without a unit."""
    names: list[str]


def _role(kind: units.Kind | None, names: str) -> Role:
    return Role(kind, names.split())


def _counter(kind: units.Kind, prefixes: str, nouns: str, others: str) -> Role:
    """Every scope that a counter may have, with every way to name its direction and quantity."""
    scopes = ("", "step", "cycle", "schedule", "total")
    names = [scope + prefix + noun for scope in scopes for prefix in prefixes.split(",") for noun in nouns.split()]
    return Role(kind, names + others.split())


_CHARGE, _DISCHARGE, _EITHER = "charge,charging,chg", "discharge,discharging,dchg", ",net,cumulative"

ROLES = {
    "time": _role(
        units.DURATION,
        "testtime totaltime cumulativetime progtime programtime programduration runtime elapsedtime timeelapsed "
        "elapsed test passedtime testzeit progzeit programmdauer gesamtzeit laufzeit 测试时间 总时间 time zeit temps t",
    ),
    "step_time": _role(
        units.DURATION,
        "steptime stepduration tstep step relativetime schrittzeit schrittdauer 工步时间 步骤时间 time 时间",
    ),
    "clock": _role(
        None,
        "unixtime datetime dateandtime dpttime realtime absolutetime datetimeisostring timestamp systime systemtime "
        "date dpt epoch zeitstempel datum 绝对时间 系统时间 time",
    ),
    "voltage": _role(
        units.VOLTAGE,
        "voltage cellvoltage ecell volts potential eweece ewe terminalvoltage batteryvoltage voltagemeasured "
        "measuredvoltage volt vol spannung tension 电压 u v ucell vcell ubat vbat e",
    ),
    "current": _role(
        units.CURRENT,
        "current cellcurrent amps batterycurrent currentmeasured measuredcurrent cur curr strom courant 电流 "
        "i icell ibat",
    ),
    "temperature": _role(
        units.TEMPERATURE,
        "surfacetemperature celltemperature celltemp batterytemperature batterytemp temperature temp temperaturet1 "
        "temperature1 temp1 t1 auxtemperature auxtemperature1 temperaturea1 logtemp001 temperatur 温度 t",
    ),
    "ambient": _role(
        units.TEMPERATURE,
        "ambienttemperature ambienttemp chambertemperature chambertemp environmenttemperature evtemp tamb tenv",
    ),
    "step": _role(None, "stepcount stepindex stepid stepnumber stepno step ns line schritt 工步号 工步序号"),
    "cycle": _role(
        None,
        "cyclecount cycleindex cyclenumber cycleid cycleno cycle cyc cyclec cyclep cyccount zyklus 循环号 循环序号",
    ),
    "mode": _role(
        None, "steptype stepname md state status mode command instructionname workmode stepmode zustand 工步类型 状态"
    ),
    "channel": _role(None, "cellid cell serial serialnumber barcode channel channelid channelnumber"),
    "capacity": _counter(
        units.CHARGE, _EITHER, "capacity cap", "amphr amphours ahaccu ahakku ahstep ah qqo qchargedischarge q 容量"
    ),
    "charge_capacity": _counter(units.CHARGE, _CHARGE, "capacity cap", "qcharge ahcha ahlad capacitychg"),
    "discharge_capacity": _counter(units.CHARGE, _DISCHARGE, "capacity cap", "qdischarge ahdch ahela capacitydchg"),
    "energy": _counter(units.ENERGY, _EITHER, "energy ener", "watthr watthours whaccu whakku whstep wh 能量"),
    "charge_energy": _counter(units.ENERGY, _CHARGE, "energy", "energycharge engychg"),
    "discharge_energy": _counter(units.ENERGY, _DISCHARGE, "energy", "energydischarge engydchg"),
}

# Each counter's unit, and the direction that it counts.
COUNTERS = {
    "capacity": ("Ah", 0),
    "charge_capacity": ("Ah", 1),
    "discharge_capacity": ("Ah", -1),
    "energy": ("Wh", 0),
    "charge_energy": ("Wh", 1),
    "discharge_energy": ("Wh", -1),
}

# Headers that are their own unit, as the name and the unit that they stand for.
SELF_NAMED = {
    prefix + word: (name, prefix + unit)
    for words, name, unit in (
        ("volts", "volts", "V"),
        ("amps", "amps", "A"),
        ("amphr amphours ah ahaccu ahstep", "amphr", "Ah"),
        ("watthr watthours wh whaccu whstep", "watthr", "Wh"),
    )
    for word in words.split()
    for prefix in ("", "m", "u")
} | {unit: ("elapsed", unit) for unit in ("seconds", "minutes", "hours")}

# Spellings of units beyond those of cellrack's own files.
UNIT_WORDS = {
    "ampere": "A", "amperes": "A", "milliampere": "mA", "milliamps": "mA", "millivolt": "mV", "millivolts": "mV",
    "millisecond": "ms", "milliseconds": "ms", "msec": "ms", "ss.xxx": "s", "sek": "s", "std": "h", "vdc": "V",
    "adc": "A", "ahr": "Ah", "a-h": "Ah", "ma-h": "mAh", "w-h": "Wh",
}  # fmt: skip

# A column whose name holds one of these words is not the cell's own reading, whatever its unit.
NOT_MEASURED = "set control limit max min aux target range ref ocv open delta step cycle dod peak |"

MODES = {
    -1: "d dch dchg dchrg dchr dis dsch dsg disch dischg discharge discharging "
    "ccd cvd cpd crd rated ccdchg ela entladen 恒流放电 放电",
    1: "c ch cha chg chrg charge charging "
    "ccc cvc cpc ratec ccchg cccvchg lad laden 恒流充电 恒压充电 恒流恒压充电 充电",
    0: "r rest resting pau pause idle ocv wait 搁置 静置",
}


class Vendor(NamedTuple):
    name: str
    signatures: str
    """Alternatives, between commas, of names that a header must all hold."""
    implied_units: bool = False
    """Whether this cycler always means s, V, A, Ah and Wh where it names no unit."""


VENDORS = (
    Vendor("maccor", "rec cyc, rec cyclep, rec cyclec, dpttime, cyc es, md es"),
    Vendor("landt", "datetimeisostring, channelindex stepname, systime"),
    Vendor("neware", "datapoint cumulativetime, datapoint totaltime, recordid, recordindex relativetime, "
                     "recordnumber relativetime, datapoint steptype, 数据序号"),
    Vendor("arbin", "datapoint testtime, testtime stepindex cycleindex", implied_units=True),
    Vendor("biologic", "ewe, ecell, qqo, ns oxred"),
    Vendor("digatron", "progtime, programduration, ahaccu, ahakku, progzeit, programmdauer"),
    Vendor("bitrode", "exclude loop, loopcounter1, amphours watthours"),
    Vendor("basytec", "dataset line, tstep command, tset line"),
    Vendor("novonix", "runtime potential"),
    Vendor("pec", "reasoncode, rack shelf, loadontime"),
)  # fmt: skip

BDF_HEADERS = (
    {"test time / s", "voltage / v", "current / a"},
    {"test_time_second", "voltage_volt", "current_ampere"},
    {"test_time_millisecond", "voltage_volt", "current_ampere"},
)
