"""Viscometry."""

from thermodaq.processors.method import Method, Var
from thermodaq.processors.methods._vars import DENSITY, PRESSURE, TEMPERATURE, VISCOSITY
from thermodaq.thermo import viscosity

falling_body = Method(
    "falling-body",
    "Viscosity from the fall time of a sinker (Harris and Woolf).\n\n"
    "η = t (1 − ρ/ρs) / {A [1 + 2α(T − 298.15 K)] [1 − 2β(p − 0.1 MPa)/3]}.",
    inputs={
        "fall_time": Var("s", "The sinker's fall time", aliases=("t", "t_fall", "fall")),
        "density": DENSITY,
        "temperature": TEMPERATURE,
        "pressure": PRESSURE,
    },
    outputs={"viscosity": VISCOSITY},
    params={
        "constant": Var("1/Pa", "The calibration constant A"),
        "sinker_density": Var("g/cm^3", "The sinker's density ρs"),
        "expansivity": Var("1/K", "α of the sinker and tube", viscosity.STEEL_EXPANSIVITY),
        "compressibility": Var("1/MPa", "β of the same", viscosity.STEEL_COMPRESSIBILITY),
    },
    function=viscosity.falling_body,
)
