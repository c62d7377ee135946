import functools

import numpy as np

from tests.science.published.common import Source, compare, percent, rms, table
from tests.science.registered import fit, reduce
from thermodaq.thermo import water

source = Source(
    "Self-diffusion of water",
    "Krynicki, Green and Sawyer, Faraday Discuss. Chem. Soc. (1978). The measurements are good to "
    "5 %. Viscosities and densities here are those of IAPWS, not the paper's own.",
)
_WATER = "18.015 g/mol"


@functools.cache
def _columns():
    rows = table("krynicki1978_water_diffusion")
    pressure = np.where(np.isnan(rows.p_bar), water.saturation_pressure(rows.T_K), rows.p_bar / 10)
    return {
        "temperature": (rows.T_K, "K"),
        "pressure": (pressure, "MPa"),
        "diffusion": (rows["D_1e-9_m2_s"] * 1e-9, "m^2/s"),
        "viscosity": (water.viscosity(rows.T_K, pressure), "mPa*s"),
        "density": (water.density(rows.T_K, pressure), "g/cm^3"),
    }


def _given(names, rows=slice(None)):
    return {name: (_columns()[name][0][rows], _columns()[name][1]) for name in names.split()}


def _values(name):
    return _columns()[name][0]


@source.checks
def diffusion_and_viscosity():
    found = reduce("stokes-einstein", **_given("diffusion viscosity temperature"), radius="1.38 Å")
    what = "`stokes-einstein`: mean λ, in 1e-15 N/K † (paper: 6.9 ± 0.4)"
    yield compare(what, found["stokes_product"].mean() * 1e15, 6.8, 0.05)
    yield compare("Mean C † (paper: 4.6 ± 0.3)", found["stokes_constant"].mean(), 4.7, 0.05)

    found = reduce("cubic-cell", **_given("viscosity density temperature"), molar_mass=_WATER)
    excess = percent(found["predicted_diffusion"], _values("diffusion"))
    yield compare("`cubic-cell`: mean excess over the table, in % †", excess.mean(), 8, 0.5)
    yield compare("The worst, in % †", excess.max(), 22, 0.5)

    found = reduce("hard-sphere", **_given("diffusion viscosity density temperature"))
    for kelvin, printed in (283.2, 6.3), (498.2, 8.2):
        group = found["hard_sphere_group"][_values("temperature") == kelvin].mean() * 1e18
        yield compare(f"`hard-sphere` at {kelvin} K, in 1e-18 SI units", group, printed, 5, "%")


@source.checks
def enskog():
    found = reduce("enskog", **_given("viscosity density temperature"), molar_mass=_WATER)
    chosen = np.isin(_values("temperature"), [298.2, 343.2, 423.2, 498.2])
    saturated = np.isnan(table("krynicki1978_water_diffusion").p_bar)
    for name, rows, printed in [
        ("saturation", saturated, [3.05, 2.97, 2.80, 2.65]),
        ("1700 bar", _values("pressure") == 170, [2.99, 2.92, 2.77, 2.65]),
    ]:
        diameters = found["diameter"][rows & chosen]
        yield compare(f"`enskog`: the diameter at {name}", diameters, printed, 0.03, "Å")


@source.checks
def activation():
    energy = fit(
        "activation-energy",
        value=_columns()["diffusion"],
        **_given("temperature density"),
        at_temperature="298 K",
        at_density="1000 kg/m^3",
        degree=3,
    ).values["energy"]
    what = (
        "Fit `activation-energy` at 298 K and 1000 kg/m³, in kJ/mol (read from a graph), by a "
        "cubic through every row. Narrower ranges give up to 19.5"
    )
    yield compare(what, energy / 1e3, 18.1, 5, "%")
    isotherm = _values("temperature") == 383.2
    volume = fit(
        "activation-volume",
        value=_given("diffusion", isotherm)["diffusion"],
        **_given("temperature pressure", isotherm),
    ).values["volume"]
    what = "Fit `activation-volume` at 383.2 K (1.7 to 2.8, read from a graph)"
    yield compare(what, volume, 2.25, 0.55, "cm³/mol")


@source.checks
def free_volume():
    found = reduce("water-diffusion", **_given("temperature pressure"))["diffusion"]
    misses = percent(found, _values("diffusion"))
    yield compare("`water-diffusion`: rms deviation, in % †", rms(misses), 3.3, 0.05)
    yield compare("The worst, in % †", np.abs(misses).max(), 8.5, 0.05)
    fitted = fit("free-volume", **_given("temperature pressure diffusion"))
    misses = percent(fitted.predicted, _values("diffusion"))
    yield compare("Fit `free-volume`: rms deviation, in % †", rms(misses), 2.8, 0.05)
