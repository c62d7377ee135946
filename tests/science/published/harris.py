import numpy as np

from tests.science.published.common import Source, compare, percent, scatter, table
from tests.science.registered import fit, reduce
from thermodaq.processors.method import find_method

source = Source(
    "Falling-body viscometer",
    "Harris and Woolf, J. Chem. Eng. Data, doi:10.1021/je800504n: water + tert-butanol. The Tait "
    "check leaves out x = 0.05982 at 0, 15 and 25 °C, whose densities are misprinted.",
)

# x: {t / °C: (B / MPa, C)}
TAIT = {
    0.00982: {25: (337.7, 0.1463), 15: (313.6, 0.1385), 0: (269.8, 0.1388), -5: (249.1, 0.1384)},
    0.02462: {25: (330.9, 0.1460), 15: (344.7, 0.1433), 0: (340.4, 0.1499), -5: (339.8, 0.1517)},
    0.05982: {-5: (416.8, 0.1564), -10: (440.4, 0.1639)},
    0.09495: {25: (209.1, 0.1034), 15: (214.6, 0.1022), 0: (223.9, 0.1031)},
}
# x: a, b, c, d, e, f, g, T₀
VFT = {
    0.0: (-3.4216, 4.2130e-3, -7.1452e-6, 479.73, -0.66589, 1.5945e-3, -7.0780e-7, 153.27),
    0.00982: (-3.2778, 5.0963e-3, -8.3030e-6, 436.59, -0.70364, 1.5386e-3, -6.2832e-7, 168.36),
    0.02462: (-3.3600, 5.7191e-3, -8.9266e-6, 451.33, -0.68650, 1.2988e-3, -2.4950e-7, 177.23),
    0.05982: (-3.7784, 4.4806e-3, -0.36072e-6, 499.10, -0.29494, -0.10832e-3, 1.6556e-7, 190.56),
    0.09495: (-2.6578, -1.1213e-3, 0.0, 335.70, 0.34141, -0.12121e-3, 0.0, 209.69),
}


def vft_params(x):
    declared = find_method("modified-vft").params
    names = [*"abcdefg", "t0"]
    return {k: f"{value} {declared[k].unit}" for k, value in zip(names, VFT[x], strict=True)}


def _rows(x=None, celsius=None):
    rows = table("harris2009_falling_body")
    rows = rows if x is None else rows[rows.x_tba == x]
    return rows if celsius is None else rows[rows.t_degC == celsius]


def _state(rows):
    return {"temperature": (rows.t_degC, "degC"), "pressure": (rows.p_MPa, "MPa")}


@source.checks
def falling_body():
    rows = _rows()
    falls = {"fall_time": (rows.fall_time_s, "s"), "density": (rows.density_g_cm3, "g/cm^3")}
    falls |= {**_state(rows), "sinker_density": "7.285 g/cm^3"}
    found = reduce("falling-body", **falls, constant="28720 1/Pa")["viscosity"]
    yield compare("`falling-body`: viscosity", found, rows.viscosity_mPa_s, 0.25, "%")
    bias = percent(found, rows.viscosity_mPa_s).mean()
    yield compare("Its mean deviation, in % †", bias, -0.14, 0.005)
    fitted = fit("falling-body", **falls, viscosity=(rows.viscosity_mPa_s, "mPa*s"))
    what = "Fit `falling-body` to the table: A, in 1/Pa"
    yield compare(what, fitted.values["constant"], 28720, 0.25, "%")


@source.checks
def tait_densities():
    printed, computed, refitted = [], [], []
    for x, isotherms in TAIT.items():
        for celsius, (b, c) in isotherms.items():
            rows = _rows(x, celsius)
            pressure, density = (rows.p_MPa, "MPa"), (rows.density_g_cm3, "g/cm^3")
            constants = {"density0": f"{rows.density_g_cm3[0]} g/cm^3", "b": f"{b} MPa", "c": c}
            printed += list(rows.density_g_cm3)
            computed += list(reduce("tait-density", pressure=pressure, **constants)["density"])
            refitted += list(fit("tait-density", pressure=pressure, density=density).predicted)
    yield compare("`tait-density`, with the paper's B and C", computed, printed, 0.01, "%")
    yield compare("Fit `tait-density` to each isotherm", refitted, printed, 0.01, "%")


@source.checks
def modified_vft():
    for x in TAIT:
        rows = _rows(x)
        measured = rows.viscosity_mPa_s
        found = reduce("modified-vft", **_state(rows), **vft_params(x))["viscosity"]
        yield scatter(f"`modified-vft`, x = {x}, the paper's constants", found, measured, 0.6)
        fitted = fit("modified-vft", **_state(rows), viscosity=(measured, "mPa*s"))
        yield scatter("The same, fitted with no starting values", fitted.predicted, measured, 0.6)


@source.checks
def derived_quantities():
    rows = _rows(0.09495, 25)
    found = reduce(
        "fluidity",
        viscosity=(rows.viscosity_mPa_s, "mPa*s"),
        density=(rows.density_g_cm3, "g/cm^3"),
        temperature="25 degC",
        x=0.09495,
        molar_mass1="18.015 g/mol",
        molar_mass2="74.122 g/mol",
    )
    line = 1.2575 * found["molar_volume"] - 25.524
    what = "`fluidity` at x = 0.09495 and 25 °C against 1.2575 V − 25.524, to the replicates' 1 %"
    yield compare(what, found["fluidity"], line, 1, "%")
    t0 = np.array([constants[-1] for constants in VFT.values()])
    slope = fit("structural-temperature", x=(list(VFT), ""), t0=(t0, "K")).values["slope"]
    yield compare("Fit `structural-temperature`: a′ † (paper: 534 ± 62)", slope, 538, 0.5, "K")
