"""Instruments: what a driver is, and the runtime that keeps one talking."""

from thermodaq.core.flags import Flag
from thermodaq.drivers.driver import Driver, Reading, Rows
from thermodaq.drivers.faults import BadReply, LinkLost, NoReply

__all__ = ["BadReply", "Driver", "Flag", "LinkLost", "NoReply", "Reading", "Rows"]
