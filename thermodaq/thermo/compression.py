"""Liquids under pressure."""

import numpy as np

from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.constants import STANDARD_PRESSURE


@vectorised
def tait_density(pressure: Real, density0: Real, b: Real, c: Real) -> Real:
    """ρ = ρ₀ / {1 − C ln[(B + p)/(B + 0.1 MPa)]}, where ρ₀ is the density at 0.1 MPa."""
    density = density0 / (1 - c * np.log((b + pressure) / (b + STANDARD_PRESSURE)))
    return only((density > 0) & (b > 0), density)
