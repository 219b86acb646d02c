"""All that a port supplies, gathered from the code that needs it.

For type checking only: no board imports this.
"""

from packfw.drivers.interfaces import Adc, Bus, I2c, Sensor
from packfw.interfaces import Board, Buffer, Clock, Settings, Store
from packfw.roles.controller.interfaces import BootedBoard, ControllerBoard, Link, Sync
from packfw.roles.layouts.interfaces import CandidateBoard, Seat, SharedSync
from packfw.roles.module.interfaces import Gates, ModuleBoard
from packfw.roles.output.interfaces import Bridge, OutputBoard, Switch
from packfw.roles.target.interfaces import Slots, TargetBoard

__all__ = [
    "Adc",
    "Board",
    "BootedBoard",
    "Bridge",
    "Buffer",
    "Bus",
    "CandidateBoard",
    "Clock",
    "ControllerBoard",
    "Gates",
    "I2c",
    "Link",
    "ModuleBoard",
    "OutputBoard",
    "Seat",
    "Sensor",
    "Settings",
    "SharedSync",
    "Slots",
    "Store",
    "Switch",
    "Sync",
    "TargetBoard",
]
