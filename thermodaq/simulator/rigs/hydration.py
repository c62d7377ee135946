"""A density meter and a falling-body viscometer, fed with sucrose solutions by a sampler."""

from typing import Any, ClassVar

from thermodaq.simulator.fake import Fake
from thermodaq.simulator.fakes.controller import Controller
from thermodaq.simulator.fakes.dma import DensityMeter
from thermodaq.simulator.fakes.scpi import Counter
from thermodaq.simulator.rig import Rig

# At 20 °C. Volumes are in cm³/mol, densities in g/cm³ and viscosities in mPa·s.
WATER_DENSITY, WATER_VOLUME, WATER_VISCOSITY = 0.998207, 18.047, 1.0016
MOLAR_MASS, SOLUTE_VOLUME, HYDRATION = 342.296, 216.64, 4.2  # Zavitsas, J. Phys. Chem. B (2012)
MOLALITIES = (0.15, 0.25, 0.35, 0.45, 0.55)

CONSTANT, SINKER_DENSITY = 28_735.0, 7.285  # the configuration says 28720 ± 30 per Pa
EXPANSIVITY = 1.6e-5  # of the steel, per kelvin from 25 °C
FALLS, SCATTER = 3, 2e-4
FLUSH_LAG, SETTLED = 2.0, 20  # seconds, and time constants


def solution(molality: float) -> tuple[float, float]:
    """The density and the viscosity, the latter by Zavitsas's model."""
    apparent_volume = 210.9 + 1.1 * molality  # gives his 1.1270 g/cm³ at 1.2524 mol/kg
    volume = 1000 / WATER_DENSITY + molality * apparent_volume
    bound = molality * (SOLUTE_VOLUME + HYDRATION * WATER_VOLUME)
    ratio = bound / (volume - bound)
    density = (1000 + molality * MOLAR_MASS) / volume
    return density, WATER_VISCOSITY * (1 + 2.9 * ratio + 5.6 * ratio**2)


def fall_time(density: float, viscosity: float) -> float:
    constant = CONSTANT * (1 + 2 * EXPANSIVITY * (20 - 25))
    return 1e-3 * viscosity * constant / (1 - density / SINKER_DENSITY)


class Hydration(Rig):
    """The hydration number of sucrose, from the density and viscosity of its solutions."""

    speed = 100.0
    shown = ("hydration.hydration_number", "state_point.viscosity", "series.hydration_number")
    beside: ClassVar = {
        "hydration": ("samples.molality",),
        "state_point": ("state_point.molality", "state_point.density"),
    }

    def build(self) -> dict[str, Fake]:
        self.molality, self.fall_time = 0.0, fall_time(*solution(0))
        self.filling = self.lagging(WATER_DENSITY, FLUSH_LAG)
        self.density = self.signal(self.filling, "g/cm^3", 2e-6)
        self.vial = self.signal(lambda: self.molality, "mol/kg")
        self.sampler = Controller(molality=self.vial)
        self.sampler.label = "water"
        self.counter = Counter(interval=self.signal(lambda: self.fall_time, "s", 1e-5))
        cell = self.signal(lambda: 20.0, "degC", 0.001)
        return {
            "counter": self.counter,
            "dma": DensityMeter(density=self.density, temperature=cell),
            "sampler": self.sampler,
        }

    def settings(self) -> dict[str, dict[str, Any]]:
        return {"instruments.counter": self.counter_patience(200)}

    async def run(self) -> None:
        await self._measure("water", 0.0)
        while True:
            for molality in MOLALITIES:
                await self._measure("sucrose", molality)
                await self._measure("water", 0.0)

    async def _measure(self, label: str, molality: float) -> None:
        density, viscosity = solution(molality)
        self.sampler.label, self.molality = label, molality
        self.record(
            "solution",
            molality=molality,
            density=density,
            viscosity=viscosity,
            hydration_number=HYDRATION,
        )
        self.filling.set(density)
        await self.sleep(SETTLED * FLUSH_LAG)
        await self.until_read(self.density, self.vial)
        for _ in range(FALLS):
            await self.until(lambda: self.counter.armed)
            self.fall_time = fall_time(density, viscosity) * self.random.gauss(1, SCATTER)
            await self.sleep(self.fall_time)
            self.counter.stop()
        await self.until(lambda: self.counter.armed)  # so the last fall has been given its time


RIG = Hydration
