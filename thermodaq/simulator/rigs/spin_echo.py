"""A steady-gradient spin-echo spectrometer, with the water of Krynicki, Green and Sawyer."""

import itertools
import math
from typing import ClassVar

from thermodaq.simulator.fake import Fake
from thermodaq.simulator.fakes.digiquartz import Digiquartz
from thermodaq.simulator.fakes.scpi import Multimeter
from thermodaq.simulator.physics import published, type_t_voltage
from thermodaq.simulator.rig import Rig
from thermodaq.simulator.vendor import Software

GAMMA = 2.67522e8  # rad/(s·T)
COIL = 30.12e-3  # T/(m·A); the configuration says 30 ± 0.3 mT/(m·A)
GAUGE_ERROR, THERMOCOUPLE_ERROR = 1.0002, 2e-6  # the configuration allows 0.03 % and 4 µV
COMPRESSION = 0.04  # the receiver gives A for a signal of A + 0.04 A², in volts
SEPARATIONS = (0.008, 0.012, 0.016, 0.019, 0.022, 0.025, 0.028, 0.031)  # seconds
TRAINS = 3  # at each state
RECOVERY = 15.0  # seconds between echoes
SETTLED = 15  # time constants


def echo(separation: float, current: float, diffusion: float, kelvin: float) -> float:
    """What the receiver puts out. The signal follows Curie's law, and T₂ grows as D does."""
    t2 = 2.0 * diffusion / 2.3e-9
    dephasing = 2 / 3 * (GAMMA * COIL * current) ** 2 * diffusion * separation**3
    signal = 298 / kelvin * math.exp(-2 * separation / t2 - dephasing)
    return (math.sqrt(1 + 4 * COMPRESSION * signal) - 1) / (2 * COMPRESSION)


class SpinEcho(Rig):
    """The self-diffusion of water to 498 K and 175 MPa, from spin echoes."""

    speed = 200.0
    shown = ("state_point.diffusion", "state_point.count", "diffusion.diffusion")
    beside: ClassVar = {"diffusion": ("diffusion.temperature", "diffusion.pressure")}

    def build(self) -> dict[str, Fake | Software]:
        self.rows = published("krynicki1978_water_diffusion.csv")
        self.furnace = self.lagging(self.rows[0]["T_K"], lag=60)
        self.vessel = self.lagging(self.rows[0]["p_bar"] / 10, lag=5)
        self.height = 0.0
        self.amplitude = self.signal(lambda: self.height, "V", 1e-3)
        self.voltage = self.signal(
            lambda: type_t_voltage(self.furnace() - 273.15) + THERMOCOUPLE_ERROR, "V", 2e-7
        )
        self.pressure = self.signal(lambda: self.vessel() * GAUGE_ERROR, "MPa", 0.002)
        self.spectrometer = Software(
            "Train,Tau (ms),Coil current (A),Echo (V)", amplitude=self.amplitude
        )
        return {
            "spectrometer": self.spectrometer,
            "gauge": Digiquartz(pressure=self.pressure),
            "dmm": Multimeter(voltage=self.voltage),
        }

    async def run(self) -> None:
        for row in itertools.cycle(self.rows):
            kelvin, diffusion = row["T_K"], 1e-9 * row["D_1e-9_m2_s"]
            for part, target in ((self.furnace, kelvin), (self.vessel, row["p_bar"] / 10)):
                if part.target != target:
                    part.set(target)
                    await self.sleep(SETTLED * part.lag)
            await self.until_read(self.voltage, self.pressure)
            self.record(
                "diffusion", temperature=kelvin, pressure=self.vessel.target, diffusion=diffusion
            )
            for _ in range(TRAINS):
                await self._train(diffusion, kelvin)

    async def _train(self, diffusion: float, kelvin: float) -> None:
        # The operator sets the current so that the last echo is about a tenth of the first.
        chosen = round(math.sqrt(1.8e-9 / diffusion), 2)
        name = self.spectrometer.new_name()
        for separation, current in itertools.product(SEPARATIONS, (0.0, chosen)):
            await self.sleep(RECOVERY)
            self.height = echo(separation, current, diffusion, kelvin)
            await self.spectrometer.write(
                name, f"{1e3 * separation:g}", current, f"{self.amplitude.read():.5f}"
            )


RIG = SpinEcho
