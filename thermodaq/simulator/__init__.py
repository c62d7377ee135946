"""Simulated rigs, behind fake instruments that the daemon cannot tell from hardware."""

from thermodaq.simulator.simulation import Simulation, simulate

__all__ = ["Simulation", "simulate"]
