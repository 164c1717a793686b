"""The emulator of each driver that ships with cellrack."""

from cellrack_agents.emulators.cts import CtsEmulator
from cellrack_agents.emulators.ea_psb import EaPsbEmulator
from cellrack_agents.emulators.emulator import Emulator
from cellrack_agents.emulators.espec import EspecEmulator
from cellrack_agents.emulators.generic_modbus import GenericModbusEmulator
from cellrack_agents.emulators.generic_scpi import GenericScpiEmulator
from cellrack_agents.emulators.itech_it6000c import ItechEmulator
from cellrack_agents.emulators.keithley_daq6510 import Daq6510Emulator
from cellrack_agents.emulators.keithley_smu import Keithley2450Emulator, Keithley2460Emulator
from cellrack_agents.emulators.keysight_daq import Keysight34970aEmulator, KeysightDaq970aEmulator
from cellrack_agents.emulators.maccor_macnet import MaccorEmulator
from cellrack_agents.emulators.watlow_f4t import F4tEmulator
from cellrack_agents.emulators.weiss_simserv import SimservEmulator

EMULATORS: dict[str, type[Emulator]] = {
    "cts": CtsEmulator,
    "ea-psb": EaPsbEmulator,
    "espec": EspecEmulator,
    "generic-modbus": GenericModbusEmulator,
    "generic-scpi": GenericScpiEmulator,
    "itech-it6000c": ItechEmulator,
    "keithley-2450": Keithley2450Emulator,
    "keithley-2460": Keithley2460Emulator,
    "keithley-daq6510": Daq6510Emulator,
    "keysight-34970a": Keysight34970aEmulator,
    "keysight-daq970a": KeysightDaq970aEmulator,
    "maccor-macnet": MaccorEmulator,
    "watlow-f4t": F4tEmulator,
    "weiss-simserv": SimservEmulator,
}
