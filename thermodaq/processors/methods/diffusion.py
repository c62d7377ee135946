"""Spin echoes, and the theories that link self-diffusion to viscosity."""

from dataclasses import replace

from thermodaq.processors.method import ANY, Var
from thermodaq.processors.methods._declare import declare
from thermodaq.processors.methods._vars import (
    DENSITY,
    DIFFUSION,
    MOLAR_MASS,
    NOT_NEGATIVE,
    STATE,
    TEMPERATURE,
    UNLIMITED,
    VISCOSITY,
    described,
)
from thermodaq.thermo import diffusion
from thermodaq.thermo.constants import PROTON_GYROMAGNETIC_RATIO

SEPARATION = Var("s", "The pulse separation τ", range=NOT_NEGATIVE, aliases=("tau", "τ"))
AMPLITUDE = Var(ANY, "The echo's height, after any receiver correction", aliases=("A", "echo"))
CURRENT = Var("A", "The gradient coil's current", aliases=("I",))
GRADIENT = Var("T/m", "The field gradient", aliases=("G",))
COIL_CONSTANT = Var("T/(m*A)", "The gradient per unit current")
GAMMA = Var(
    "1/(s*T)",
    "The gyromagnetic ratio in rad/(s·T); the proton's by default",
    PROTON_GYROMAGNETIC_RATIO,
)
FREE_VOLUME = {
    "a": Var("m^2/(s*K^0.5)", "A at zero pressure"),
    "b": Var("K", "B at zero pressure", difference=True),
    "t0": Var("K", "T₀ at zero pressure"),
    "a_p": Var("1/MPa", "−∂ln A/∂p", 0.0),
    "b_p": Var("1/MPa", "−∂ln B/∂p", 0.0),
    "t0_p": Var("K/MPa", "∂T₀/∂p", 0.0),
}
_LIQUID = {"viscosity": VISCOSITY, "density": DENSITY, "temperature": TEMPERATURE}
_PREDICTED = described(DIFFUSION, "The predicted self-diffusion coefficient")

gradient = declare(
    "gradient",
    lambda current, coil_constant: coil_constant * current,
    "A coil's field gradient: G = kI.",
    inputs={"current": CURRENT},
    outputs={"gradient": GRADIENT},
    params={"coil_constant": COIL_CONSTANT},
)

echo_diffusion = declare(
    "echo-diffusion",
    diffusion.echo_diffusion,
    "Self-diffusion from one echo in a steady gradient and one without it.\n\n"
    "A/A₀ = exp[−(2/3) γ²G²Dτ³]. For a whole train of echoes, fit `echo-decay`.",
    inputs={
        "amplitude": AMPLITUDE,
        "reference_amplitude": Var(
            "{amplitude}", "The echo at the same τ with no gradient", aliases=("A0",)
        ),
        "separation": SEPARATION,
        "gradient": GRADIENT,
    },
    outputs={"diffusion": DIFFUSION},
    params={"gamma": GAMMA},
)

stokes_einstein = declare(
    "stokes-einstein",
    diffusion.stokes_einstein,
    "The Stokes-Einstein relation: λ = Dη/T = k_B/(Cπa).",
    inputs={"diffusion": DIFFUSION, "viscosity": VISCOSITY, "temperature": TEMPERATURE},
    outputs={
        "stokes_product": Var("N/K", "λ = Dη/T"),
        "stokes_constant": Var("", "C, which is 4 for slip and 6 for stick"),
    },
    params={
        "radius": Var("angstrom", "The molecule's radius a (water: 1.38 Å)", range=NOT_NEGATIVE)
    },
)

cubic_cell = declare(
    "cubic-cell",
    diffusion.cubic_cell,
    "Self-diffusion from viscosity by Houghton's cubic cell: D = 194.3e-18 (T/η)(ρ/M)^⅓ in SI.",
    inputs=_LIQUID,
    outputs={"predicted_diffusion": _PREDICTED},
    params={"molar_mass": MOLAR_MASS},
)

hard_sphere = declare(
    "hard-sphere",
    diffusion.hard_sphere,
    "The group Dη/(ρT), which would be constant for hard spheres.",
    inputs={"diffusion": DIFFUSION, **_LIQUID},
    outputs={"hard_sphere_group": Var("m^4/(s^2*K)", "Dη/(ρT)")},
)

enskog = declare(
    "enskog",
    diffusion.enskog,
    "The hard-sphere diameter from viscosity, and then D, by Dymond's corrected Enskog theory.",
    inputs=_LIQUID,
    outputs={"diameter": Var("angstrom", "The diameter σ"), "predicted_diffusion": _PREDICTED},
    params={"molar_mass": MOLAR_MASS},
)

free_volume = declare(
    "free-volume",
    diffusion.free_volume,
    "Self-diffusion from Cohen and Turnbull's free volume: D = A√T exp[−B/(T − T₀)].\n\n"
    "A = a exp(−a_p p), B = b exp(−b_p p) and T₀ = t0 + t0_p p.",
    inputs=STATE,
    outputs={"diffusion": DIFFUSION},
    params=FREE_VOLUME,
    limits=dict.fromkeys(STATE, UNLIMITED),
)

water_diffusion = declare(
    "water-diffusion",
    diffusion.water_diffusion,
    "Water's self-diffusion to about 5 %, from Krynicki's free-volume equation. Steam is flagged.",
    inputs={
        "temperature": replace(TEMPERATURE, range=diffusion.WATER_TEMPERATURES),
        "pressure": replace(STATE["pressure"], range=(0.0, diffusion.WATER_MAX_PRESSURE)),
    },
    outputs={"diffusion": DIFFUSION},
)
