"""Whether a channel can carry out a program, and whether it may be given a run now."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from cellrack_orchestrator.floor import Floor, Rack, Slot
from cellrack_orchestrator.runs import Campaign
from cellrack_orchestrator.scheduling.thermal import thermal
from cellrack_procedures.program import Needs, Program
from cellrack_schemas.control import Mode
from cellrack_schemas.messages import ChannelInfo
from cellrack_schemas.rack import ANY_STATION
from cellrack_schemas.record import InstrumentInfo

RESTORED = "archive restored"
_ROUNDING = 1 + 1e-9


def unfit(slot: Slot, campaign: Campaign, program: Program, station: str) -> str | None:
    """Why this channel can never do it."""
    pins = (*campaign.racks, *campaign.channels)
    if pins and slot.rack.name not in campaign.racks and slot.name not in campaign.channels:
        return f"the campaign is pinned to {', '.join(pins)}"
    if station not in slot.info.stations and ANY_STATION not in slot.info.stations:
        return f"it needs a {station} station"
    if needs := program.needs.get(station):
        for shortfall in _shortfalls(slot.info, needs):
            return shortfall
    heat, chamber = thermal(program, station), slot.chamber.info
    if chamber and not chamber.min_temperature <= heat.lowest <= heat.highest <= chamber.max_temperature:
        wanted = f"{heat.lowest:g} to {heat.highest:g} °C"
        return f"it needs {wanted}, and the chamber does {chamber.min_temperature:g} to {chamber.max_temperature:g} °C"
    return None


def _shortfalls(channel: ChannelInfo, needs: Needs) -> Iterator[str]:
    able = channel.capabilities
    if needs.abuse and not channel.abuse:
        yield "it needs an abuse-rated channel"
    for what, wanted, offered, unit in (
        ("a discharge current of", needs.max_discharge, able.max_discharge, "A"),
        ("a charge current of", needs.max_charge, able.max_charge, "A"),
        ("a power of", needs.max_power, able.max_power, "W"),
        ("a voltage of", needs.max_voltage, able.max_voltage, "V"),
    ):
        if wanted > offered * _ROUNDING:
            yield f"it needs {what} {wanted:.4g} {unit}, and the channel gives {offered:.4g} {unit}"
    if needs.min_voltage < able.min_voltage:
        yield f"it goes down to {needs.min_voltage:.4g} V, and the channel to {able.min_voltage:.4g} V"
    for mode in needs.modes:
        # Constant power is done in software where the cycler lacks it.
        if mode not in (Mode.REST, *able.modes) and not (mode == Mode.POWER and Mode.CURRENT in able.modes):
            yield f"it needs constant {mode}, which the cycler lacks"
    if needs.period_s * _ROUNDING < channel.period_s:
        yield f"it needs a sample every {needs.period_s:g} s, and the channel measures every {channel.period_s:g} s"
    if needs.shortest_step_s is not None and needs.shortest_step_s * _ROUNDING < able.command_gap_s:
        yield f"it has a step of {needs.shortest_step_s:g} s, and the cycler needs {able.command_gap_s:g} s for each"
    if needs.recording_s and (channel.recording_s is None or channel.recording_s > needs.recording_s * _ROUNDING):
        yield f"it needs a recorder that samples every {needs.recording_s * 1000:g} ms or faster"
    for role in (*needs.inputs, *needs.outputs):
        if role not in channel.instruments:
            yield f"it needs the {'input' if role in needs.inputs else 'output'} '{role}'"


def instruments(slot: Slot) -> dict[str, tuple[Rack, InstrumentInfo]]:
    """By role, each with the rack that drives it."""
    named = [(role, slot.rack, name) for role, name in slot.info.instruments.items()]
    if slot.chamber.rack and slot.chamber.info:
        named.append(("chamber", slot.chamber.rack, slot.chamber.info.name))
    return {
        role: (rack, rack.record.inventory.instruments[name])
        for role, rack, name in named
        if rack.record.inventory and name in rack.record.inventory.instruments
    }


def overdue(instrument: InstrumentInfo, unix: float) -> bool:
    return bool(instrument.calibration and instrument.calibration.due < datetime.fromtimestamp(unix, UTC).date())


def unusable(slot: Slot, unix: float) -> str | None:
    """Why no run may begin on this channel now."""
    if not slot.rack.online or not slot.status:
        return f"the rack {slot.rack.name} is offline"
    if slot.record.out_of_service:
        return f"out of service: {slot.record.out_of_service}"
    if slot.foreign:
        return "it is running something that this archive does not know"
    if not slot.status.ready:
        return slot.status.fault or "its cycler has not answered yet"
    if trouble := slot.chamber.trouble:
        return trouble
    for rack, instrument in instruments(slot).values():
        if overdue(instrument, unix) and rack.record.overrides.get(instrument.name, (0.0,))[0] < unix:
            return f"the calibration of {rack.name}/{instrument.name} is overdue"
    return None


def unavailable(slot: Slot, floor: Floor, alarmed: set[str], unix: float) -> str | None:
    """Why this channel is not given a new run now. `alarmed` holds the sources of the open alarms."""
    if (slot.rack.name, RESTORED) in floor.alarms:
        return f"the alarm '{RESTORED}' of {slot.rack.name} is not acknowledged"
    if slot.name in alarmed and not slot.rack.simulated_operator:
        return "it has an alarm that is not acknowledged"
    return unusable(slot, unix)


def commonest(reasons: Iterable[str]) -> str:
    counted = Counter(reasons).most_common(3)
    return "; ".join(f"{reason} ({count} channel{'s' * (count > 1)})" for reason, count in counted)
