import numpy as np

from tests.science.published.common import Source, compare, table
from tests.science.registered import fit, reduce

source = Source(
    "Concentrated mixtures",
    "Zhang, MSc thesis, Memorial University of Newfoundland (2001): water + AMP. The excess heat "
    "capacities follow from IAPWS-95's water and the Maier-Kelley equation for AMP, not from the "
    "thesis's measurements on the pure liquids.",
)

REDLICH_KISTER = [
    ("volumes", 298.15, {"c0": -4.4166, "c1": 2.1814, "d2": -0.2462}),
    ("volumes", 353.15, {"c0": -4.1575, "c1": 1.5411, "d2": -0.1348}),
    ("heat_capacities", 278.15, {"c0": -31.7704, "c1": -65.9269, "d1": 0.7856}),
    ("heat_capacities", 323.15, {"c0": 23.8968, "c1": -8.1931, "d1": 0.8052}),
]


def _pure(kelvin):
    return reduce("pure-amp", temperature=(kelvin, "K"))


@source.checks
def pure_amp():
    rows = table("zhang2001_pure_amp_densities")
    found = _pure(rows.T_K)["pure_volume"]
    yield compare("`pure-amp`: volume", found, rows.molar_volume_cm3_mol, 0.02, "cm³/mol")
    rows = table("zhang2001_pure_heat_capacities")
    rows = rows[np.isfinite(rows.cp_amp_J_K_mol)]
    found, measured = _pure(rows.T_K)["pure_heat_capacity"], rows.cp_amp_J_K_mol
    yield compare("Heat capacity", found, measured, 0.3, "%")
    fitted = fit("maier-kelley", temperature=(rows.T_K, "K"), heat_capacity=(measured, "J/(K*mol)"))
    yield compare("Fit `maier-kelley` to the same", fitted.predicted, measured, 0.3, "%")


@source.checks
def excess_properties():
    rows = table("zhang2001_excess_volumes")
    found = reduce(
        "excess-volume",
        relative_density=(rows.rel_density_g_cm3, "g/cm^3"),
        x=(rows.x_amp, ""),
        temperature=(rows.T_K, "K"),
        pressure="0.1 MPa",
        pure_volume=(_pure(rows.T_K)["pure_volume"], "cm^3/mol"),
        molar_mass="89.137 g/mol",
    )["excess_volume"]
    yield compare("`excess-volume`", found, rows.excess_volume_cm3_mol, 0.006, "cm³/mol")

    rows = table("zhang2001_excess_heat_capacities")
    water = reduce("water", temperature=(rows.T_K, "K"), pressure="0.1 MPa")["heat_capacity"]
    found = reduce(
        "excess",
        value=(rows.cp_J_K_mol, "J/(K*mol)"),
        x=(rows.x_amp, ""),
        pure1=(water * 18.015, "J/(K*mol)"),
        pure2=(_pure(rows.T_K)["pure_heat_capacity"], "J/(K*mol)"),
    )["excess"]
    yield compare("`excess`: heat capacity", found, rows.excess_cp_J_K_mol, 0.15, "J/(K·mol)")


@source.checks
def redlich_kister():
    for kind, kelvin, printed in REDLICH_KISTER:
        rows = table(f"zhang2001_excess_{kind}")
        rows = rows[kelvin == rows.T_K]
        symbol, unit = ("Vᴱ", "cm^3/mol") if kind == "volumes" else ("Cpᴱ", "J/(K*mol)")
        fitted = fit(
            "redlich-kister",
            x=(rows.x_amp, ""),
            value=(rows[rows.dtype.names[-1]], unit),
            numerator="0,1",
            denominator=list(printed)[-1][1:],
        )
        found = [fitted.values[name] for name in printed]
        what = f"Fit `redlich-kister` to {symbol} at {kelvin} K: {', '.join(printed)}"
        yield compare(what, found, list(printed.values()), 0.3, "%")
