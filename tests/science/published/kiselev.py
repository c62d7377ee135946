import numpy as np

from tests.science.published.common import Source, compare, table
from tests.science.registered import fit, reduce
from thermodaq.thermo import liquids

source = Source(
    "Compressibility by weighing",
    "Kiselev and others, J. Phys. Chem. B, doi:10.1021/jp800513d.",
)


@source.checks
def toluene():
    rows = table("kiselev2008_toluene_weighing")
    pressure = (rows.p_gauge_bar, "bar")
    found = reduce(
        "weighing",
        gauge_pressure=pressure,
        oil_mass=(rows.m_oil_run_g, "g"),
        water_mass=(rows.m_water_run_g, "g"),
        sample_mass=(rows.m_sample_run_g, "g"),
        temperature="20 degC",
        volume="82.523028 cm^3",
        oil_density0="0.8831 g/cm^3",
        density0="0.8668 g/cm^3",
    )
    yield compare("`weighing`, toluene: ΔV/V₀", found["compression"], rows.compression, 1.5e-4)
    yield compare("Its density", found["density"], rows.toluene_density_g_cm3, 1.5e-4, "g/cm³")
    oil = rows.oil_density_g_cm3
    yield compare("The oil's density", found["oil_density"], oil, 1.5e-4, "g/cm³")
    tait = fit("tait", gauge_pressure=pressure, compression=(found["compression"], "")).values
    yield compare("Fit `tait` to those results: C †", tait["tait_c"], 0.0913, 1, "%")
    yield compare("B, in bar †", tait["tait_b"], 1041, 1, "%")


@source.checks
def non_crossing_rule():
    rows = table("kiselev2008_predicted_tait")
    found = reduce("tait-predict", bulk_modulus=(rows.tangent_modulus_bar, "bar"))
    yield compare("`tait-predict`: C", found["tait_c"], rows.tait_C, 1e-4)
    yield compare("B", found["tait_b"], rows.tait_B_bar, 1, "bar")
    moduli = np.array([(row.secant_modulus, row.bulk_modulus) for row in liquids.table()]) * 10
    for name, (secant, tangent), slope, offset in [
        ("271 liquids", moduli[:-1].T, 0.9759, -4386),
        ("those and mercury", moduli.T, 0.9865, -4559),
    ]:
        line = fit("linear", reading=(secant, "bar"), value=(tangent, "bar")).values
        yield compare(f"K₀ against S for {name}: slope", line["slope"], slope, 1e-4)
        yield compare("Offset", line["offset"], offset, 1, "bar")
