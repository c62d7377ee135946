"""Quantities that many methods and models share, with the names people give their columns."""

import math
from dataclasses import replace

from thermodaq.processors.method import ANY, Var

NOT_NEGATIVE = (0.0, math.inf)

TEMPERATURE = Var("K", "Temperature", range=NOT_NEGATIVE, aliases=("T", "t", "temp", "theta"))
PRESSURE = Var("MPa", "Absolute pressure", aliases=("p", "P", "press"))
GAUGE_PRESSURE = Var("MPa", "Gauge pressure", aliases=("p_gauge", "pressure", "p", "P"))
DENSITY = Var("g/cm^3", "Density", range=NOT_NEGATIVE, aliases=("rho", "ρ", "d", "dens"))
VISCOSITY = Var("mPa*s", "Viscosity", range=NOT_NEGATIVE, aliases=("eta", "η", "mu", "visc"))
DIFFUSION = Var("m^2/s", "Self-diffusion coefficient", range=NOT_NEGATIVE, aliases=("D",))
MOLALITY = Var("mol/kg", "Molality of the solute", range=NOT_NEGATIVE, aliases=("m", "b", "m2"))
MOLAR_MASS = Var("g/mol", "Molar mass", range=NOT_NEGATIVE, aliases=("M", "MW"))
MOLE_FRACTION = Var(
    "", "Mole fraction of component 2", range=(0.0, 1.0), aliases=("x2", "mole_fraction")
)
RESISTANCE = Var("ohm", "The sensor's resistance", range=NOT_NEGATIVE, aliases=("R", "r"))
PERIOD = Var("us", "The tube's period of vibration", range=NOT_NEGATIVE, aliases=("tau", "τ"))


def described(var: Var, doc: str) -> Var:
    return replace(var, doc=doc)


def optional(var: Var, doc: str) -> Var:
    return replace(var, doc=doc, default=None)


STATE = {"temperature": TEMPERATURE, "pressure": PRESSURE}
UNLIMITED = (None, None)
VOLUME, HEAT_CAPACITY = "cm^3/mol", "J/(K*mol)"

ANY_VALUE = Var(ANY, "The property, in any unit", aliases=("y", "Y"))
RELATIVE_DENSITY = Var(
    "g/cm^3",
    "The density less that of water in the same state",
    aliases=("rel_density", "delta_rho", "drho", "Δρ", "density_difference"),
)
SPECIFIC_HEAT = Var("J/(g*K)", "Specific isobaric heat capacity", aliases=("c", "cp", "c_p"))
SECOND_MOLALITY = Var(
    "mol/kg", "Molality of a second solute", 0.0, range=NOT_NEGATIVE, aliases=("m3",)
)
STANDARD_VOLUME = Var(
    VOLUME, "Standard partial molar volume", aliases=("V", "V0", "value", "intercept")
)
STANDARD_HEAT_CAPACITY = Var(
    HEAT_CAPACITY,
    "Standard partial molar heat capacity",
    aliases=("Cp", "Cp0", "value", "intercept"),
)
