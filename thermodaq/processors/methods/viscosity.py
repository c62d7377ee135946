"""Viscometry, and what follows from a viscosity."""

from typing import Any

import numpy as np

from thermodaq.processors.method import Var
from thermodaq.processors.methods._declare import declare
from thermodaq.processors.methods._vars import (
    DENSITY,
    MOLALITY,
    MOLAR_MASS,
    MOLE_FRACTION,
    NOT_NEGATIVE,
    STATE,
    TEMPERATURE,
    UNLIMITED,
    VISCOSITY,
    VOLUME,
    described,
    optional,
)
from thermodaq.thermo import hydration, viscosity, water
from thermodaq.thermo._arrays import Real
from thermodaq.thermo.constants import ATMOSPHERE, STANDARD_PRESSURE, WATER_MOLAR_MASS

falling_body = declare(
    "falling-body",
    viscosity.falling_body,
    "Viscosity from the fall time of a sinker (Harris and Woolf).\n\n"
    "η = t (1 − ρ/ρs) / {A [1 + 2α(T − 298.15 K)] [1 − 2β(p − 0.1 MPa)/3]}. "
    "By default α and β are those of Harris and Woolf's steel.",
    inputs={
        "fall_time": Var("s", "The sinker's fall time", aliases=("t", "t_fall", "fall")),
        "density": DENSITY,
        **STATE,
    },
    outputs={"viscosity": VISCOSITY},
    params={
        "constant": Var("1/Pa", "The calibration constant A", range=NOT_NEGATIVE),
        "sinker_density": Var("g/cm^3", "The sinker's density ρs", range=NOT_NEGATIVE),
        "expansivity": Var("1/K", "α of the sinker and tube", viscosity.STEEL_EXPANSIVITY),
        "compressibility": Var("1/MPa", "β of the same", viscosity.STEEL_COMPRESSIBILITY),
    },
    limits=dict.fromkeys(["fall_time", *STATE], UNLIMITED),
)

VFT = {
    "a": Var("", "ln(η/mPa·s) at infinite temperature"),
    "b": Var("1/MPa", "The term in p", 0.0),
    "c": Var("1/MPa^2", "The term in p²", 0.0),
    "d": Var("K", "The term in 1/(T − T₀)", difference=True),
    "e": Var("K/MPa", "The term in p/(T − T₀)", 0.0),
    "f": Var("K/MPa^2", "The term in p²/(T − T₀)", 0.0),
    "g": Var("K/MPa^3", "The term in p³/(T − T₀)", 0.0),
    "t0": Var("K", "The ideal glass temperature T₀"),
}


def _vft(temperature: Real, pressure: Real, **constants: Real) -> dict[str, Real]:
    here = viscosity.modified_vft(temperature, pressure, **constants)
    ambient = viscosity.modified_vft(temperature, STANDARD_PRESSURE, **constants)
    return {"viscosity": here, "relative_viscosity": here / ambient}


_RELATIVE = Var("", "η/η(0.1 MPa)")

modified_vft = declare(
    "modified-vft",
    _vft,
    "Viscosity from the modified Vogel-Fulcher-Tammann equation.\n\n"
    "η/mPa·s = exp[a + bp + cp² + (d + ep + fp² + gp³)/(T − T₀)].",
    inputs=STATE,
    outputs={"viscosity": VISCOSITY, "relative_viscosity": _RELATIVE},
    params=VFT,
    limits=dict.fromkeys(STATE, UNLIMITED),
)

viscosity_minimum = declare(
    "viscosity-minimum",
    viscosity.viscosity_minimum,
    "The pressure at which `modified-vft` has its minimum; flagged without one below 400 MPa.",
    inputs={"temperature": TEMPERATURE},
    outputs={"minimum_pressure": Var("MPa", "The pressure of the viscosity minimum")},
    params={name: VFT[name] for name in ("b", "c", "e", "f", "g", "t0")},
    limits={"temperature": UNLIMITED},
)

relative_viscosity = declare(
    "relative-viscosity",
    lambda viscosity, ambient_viscosity: np.divide(viscosity, ambient_viscosity),
    "A viscosity relative to that at 0.1 MPa and the same temperature.",
    inputs={
        "viscosity": VISCOSITY,
        "ambient_viscosity": Var("mPa*s", "η at 0.1 MPa", range=NOT_NEGATIVE, aliases=("eta0",)),
    },
    outputs={"relative_viscosity": _RELATIVE},
)

fluidity = declare(
    "fluidity",
    viscosity.fluidity,
    "A mixture's molar volume and its fluidity √T/η. Fit one against the other with `linear`.",
    inputs={
        "viscosity": VISCOSITY,
        "density": DENSITY,
        "temperature": TEMPERATURE,
        "x": MOLE_FRACTION,
    },
    outputs={
        "molar_volume": Var(VOLUME, "Molar volume"),
        "fluidity": Var("K^0.5/(mPa*s)", "√T/η"),
    },
    params={
        "molar_mass1": Var("g/mol", "Of component 1; water by default", WATER_MOLAR_MASS),
        "molar_mass2": Var("g/mol", "Of component 2"),
    },
)

structural_temperature = declare(
    "structural-temperature",
    viscosity.structural_temperature,
    "The temperature T − a′x at which water is as structured as the solution.",
    inputs={"temperature": TEMPERATURE, "x": MOLE_FRACTION},
    outputs={"structural_temperature": Var("K", "T − a′x")},
    params={"slope": Var("K", "a′, the slope of VFT's T₀ against x", difference=True)},
)


def solution_at(
    temperature: Real, molar_mass: Real, solute_volume: Real, water_viscosity: Real | None
) -> hydration.Solution:
    if water_viscosity is None:
        water_viscosity = water.viscosity(temperature, ATMOSPHERE)
    water_volume = WATER_MOLAR_MASS / water.density(temperature, ATMOSPHERE)
    return hydration.Solution(molar_mass, solute_volume, water_viscosity, water_volume)


def _hydration(
    viscosity: Real, density: Real, molality: Real, model: str, **rest: Any
) -> dict[str, Any]:
    solution = solution_at(**rest)
    number = hydration.hydration_number(viscosity, density, molality, solution, model)
    small = solution.solute_volume < hydration.MIN_SOLUTE_VOLUME
    return {
        "hydration_number": number,
        "volume_ratio": hydration.volume_ratio(molality, density, number, solution),
        "remark": np.where(
            small, hydration.TOO_SMALL, np.where(number < 0, hydration.NEGATIVE, "")
        ),
    }


hydration_number = declare(
    "hydration-number",
    _hydration,
    "A solute's hydration number from one viscosity at atmospheric pressure (Zavitsas).\n\n"
    "It is flagged unless 0 < η/η₀ − 1 < 0.75 and the solute's molar volume is 85 cm³/mol or more.",
    inputs={
        "viscosity": VISCOSITY,
        "density": DENSITY,
        "molality": MOLALITY,
        "temperature": TEMPERATURE,
    },
    outputs={
        "hydration_number": Var("", "The waters bound to each solute molecule"),
        "volume_ratio": Var("", "V/V₀, the hydrated solute's volume over the free water's"),
        "remark": Var("text", "Why the number is missing or should not be trusted"),
    },
    params={
        "molar_mass": described(MOLAR_MASS, "The solute's molar mass"),
        "solute_volume": Var(VOLUME, "The pure solute's molar volume", range=NOT_NEGATIVE),
        "water_viscosity": optional(VISCOSITY, "η₀, if not that of IAPWS at the temperature"),
        "model": Var(
            doc="The viscosity model", default="zavitsas", kind="text", choices=hydration.MODELS
        ),
    },
)
