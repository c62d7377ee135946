"""Each rig's stored results beside the true values, for the tests and benchmarks/rigs.py."""

import bisect
from dataclasses import dataclass

import numpy as np

from tests.support.labs import stored


@dataclass(frozen=True)
class Comparison:
    name: str  # stream.channel
    time: int
    value: float
    u: float
    truth: float

    @property
    def sigmas(self):
        return abs(self.value - self.truth) / self.u if self.u else float("inf")


def in_force(record, channel, offset=0.0):
    """The truth that was recorded last before the result."""

    def find(simulation, data):
        truths = simulation.truth(record)
        times = [truth["time"] for truth in truths]

        def at(time):
            index = bisect.bisect_right(times, time) - 1
            assert index >= 0, f"a result at {time} precedes every measurement"
            value = truths[index][channel]
            return value + offset if offset else value

        return at

    return find


def beside(data, reference):
    """Another stream's value at the very time of a result."""
    stream, channel = reference.split(".")
    rows = stored(data, stream)
    values = dict(zip(rows.time.tolist(), rows.columns[channel].values.tolist(), strict=True))
    return values.__getitem__


def nearest(table, key):
    return table[min(table, key=lambda listed: abs(listed - key))]


def heat_capacity(simulation, data):
    curve = in_force("heat_capacity", "molar_heat_capacity")(simulation, data)
    kelvin = beside(data, "runs.temperature")
    return lambda time: nearest(curve(time), kelvin(time))


def by_molality(channel):
    def find(simulation, data):
        table = {truth["molality"]: truth[channel] for truth in simulation.truth("sample")}
        molality = beside(data, "samples.molality")
        return lambda time: nearest(table, molality(time))

    return find


def constant(record, channel):
    return lambda simulation, data: lambda time: simulation.truth(record)[0][channel]


def compression(simulation, data):
    curve, pressure = simulation.truth("tait")[0]["compression"], beside(data, "runs.pressure")
    return lambda time: nearest(curve, pressure(time))


# The first stream of each rig holds its state points.
RESULTS = {
    "viscometer": {
        "state_point.viscosity": in_force("viscosity", "viscosity"),
        "state_point.temperature": in_force("viscosity", "temperature"),
        "state_point.pressure": in_force("viscosity", "pressure"),
        "viscosity.viscosity": in_force("viscosity", "viscosity"),
    },
    "densimeter": {
        "volume.apparent_volume": by_molality("apparent_volume"),
        "heat_capacity.apparent_heat_capacity": by_molality("apparent_heat_capacity"),
    },
    "compressibility": {
        "compression.compression": compression,
        "tait.tait_c": constant("tait", "tait_c"),
        "tait.tait_b": constant("tait", "tait_b"),
    },
    "hydration": {
        "state_point.viscosity": in_force("solution", "viscosity"),
        "state_point.density": in_force("solution", "density"),
        "hydration.hydration_number": in_force("solution", "hydration_number"),
        "series.hydration_number": in_force("solution", "hydration_number"),
    },
    "spin-echo": {
        "state_point.diffusion": in_force("diffusion", "diffusion"),
        "state_point.temperature": in_force("diffusion", "temperature", offset=-273.15),
        "state_point.pressure": in_force("diffusion", "pressure"),
        "diffusion.diffusion": in_force("diffusion", "diffusion"),
    },
    "dsc": {"heat_capacity.molar_heat_capacity": heat_capacity},
}


def compare(rig, simulation, data):
    """By channel, every result that has a value. The simulation must still be running."""
    found = {}
    for name, finder in RESULTS[rig].items():
        stream, channel = name.split(".")
        rows, found[name] = stored(data, stream), []
        if len(rows) and (column := rows.columns[channel]).valid.any():
            truth = finder(simulation, data)
            for n in np.flatnonzero(column.valid):
                time = int(rows.time[n])
                value, u = float(column.values[n]), float(column.u[n])
                found[name].append(Comparison(name, time, value, u, truth(time)))
    return found
