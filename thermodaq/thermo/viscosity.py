"""The falling-body viscometer, after Harris and Woolf, doi:10.1021/je800504n."""

from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.constants import STANDARD_PRESSURE, STANDARD_TEMPERATURE

STEEL_EXPANSIVITY = 1.6e-5  # 1/K, linear
STEEL_COMPRESSIBILITY = 2.0e-6  # 1/MPa


@vectorised
def falling_body(
    fall_time: Real,
    density: Real,
    temperature: Real,
    pressure: Real,
    constant: Real,
    sinker_density: Real,
    expansivity: Real = STEEL_EXPANSIVITY,
    compressibility: Real = STEEL_COMPRESSIBILITY,
) -> Real:
    """η = t (1 − ρ/ρs) / {A [1 + 2α(T − 298.15 K)] [1 − 2β(p − 0.1 MPa)/3]}, with A in 1/Pa."""
    thermal = 1 + 2 * expansivity * (temperature - STANDARD_TEMPERATURE)
    elastic = 1 - 2 * compressibility * (pressure - STANDARD_PRESSURE) / 3
    viscosity = 1e3 * fall_time * (1 - density / sinker_density) / (constant * thermal * elastic)
    sinks = (density > 0) & (density < sinker_density) & (fall_time > 0)
    return only(sinks & (temperature > 0) & (viscosity > 0), viscosity)
