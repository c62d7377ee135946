"""Liquids under pressure."""

from thermodaq.processors.method import Method, Var
from thermodaq.processors.methods._vars import DENSITY, PRESSURE
from thermodaq.thermo import compression

tait_density = Method(
    "tait-density",
    "Density under pressure from the Tait equation.\n\nρ = ρ₀ / {1 − C ln[(B + p)/(B + 0.1 MPa)]}.",
    inputs={"pressure": PRESSURE},
    outputs={"density": DENSITY},
    params={
        "density0": Var("g/cm^3", "The density ρ₀ at 0.1 MPa"),
        "b": Var("MPa", "Tait's B"),
        "c": Var("", "Tait's C, for the natural logarithm"),
    },
    function=compression.tait_density,
)
