"""Resistance thermometers: industrial platinum, standard platinum (ITS-90) and thermistors."""

import numpy as np

from thermodaq.thermo._arrays import Real, between, horner, invert, only, vectorised
from thermodaq.thermo.constants import ZERO_CELSIUS

IEC_A, IEC_B, IEC_C = 3.9083e-3, -5.775e-7, -4.183e-12
TRIPLE_POINT = 273.16
_ARGON_POINT = 83.8058
_SLACK = 1e-3  # K: a reading at the very end of a range, rounded, is still inside it

# The reference functions of ITS-90 (A, C) and their approximate inverses (B, D).
# fmt: off
_A = (-2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
      0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134)
_B = (0.183324722, 0.240975303, 0.209108771, 0.190439972, 0.142648498, 0.077993465, 0.012475611,
      -0.032267127, -0.075291522, -0.056470670, 0.076201285, 0.123893204, -0.029201193,
      -0.091173542, 0.001317696, 0.026025526)
_C = (2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982,
      -0.00204472, -0.00046122, 0.00045724)
_D = (439.932854, 472.418020, 37.684494, 7.472018, 2.920828, 0.005184, -0.963864, -0.188732,
      0.191203, 0.049025)
# fmt: on


@vectorised
def pt100_resistance(
    temperature: Real, r0: Real = 100.0, a: Real = IEC_A, b: Real = IEC_B, c: Real = IEC_C
) -> Real:
    """The Callendar-Van Dusen equation of IEC 60751, from −200 to 850, in **°C**."""
    t, cold = temperature, np.minimum(temperature, 0)
    ratio = 1 + t * (a + b * t) + c * (cold - 100) * cold * cold * cold
    return only(between(t, -200 - _SLACK, 850 + _SLACK), r0 * ratio)


@vectorised
def pt100_temperature(
    resistance: Real, r0: Real = 100.0, a: Real = IEC_A, b: Real = IEC_B, c: Real = IEC_C
) -> Real:
    """The inverse of `pt100_resistance`, in **°C**."""
    rise = resistance / r0 - 1
    t = 2 * rise / (a + np.sqrt(a * a + 4 * b * rise))
    if np.any(t < 0):
        cold = t
        for _ in range(4):
            miss = cold * (a + cold * (b + c * cold * (cold - 100))) - rise
            cold = cold - miss / (a + cold * (2 * b + c * cold * (4 * cold - 300)))
        t = np.where(t < 0, cold, t)
    return only(between(t, -200 - _SLACK, 850 + _SLACK) & (r0 > 0), t)


def _cold_ratio(temperature: Real) -> Real:
    ratio: Real = np.exp(horner((np.log(temperature / TRIPLE_POINT) + 1.5) / 1.5, _A))
    return ratio


def _warm_ratio(temperature: Real) -> Real:
    ratio: Real = horner((temperature - 754.15) / 481, _C)
    return ratio


def _on_scale(temperature: Real, value: Real) -> Real:
    return only(between(temperature, 13.8033 - _SLACK, 1234.93 + _SLACK), value)


@vectorised
def its90_ratio(temperature: Real) -> Real:
    """The reference function Wr of ITS-90, from 13.8033 to 1234.93 K."""
    cold = temperature < TRIPLE_POINT
    return _on_scale(
        temperature, np.where(cold, _cold_ratio(temperature), _warm_ratio(temperature))
    )


@vectorised
def its90_temperature(ratio: Real) -> Real:
    """The inverse of `its90_ratio`, exact where the scale's own inverse is off by 0.1 mK."""
    cold = TRIPLE_POINT * horner((ratio ** (1 / 6) - 0.65) / 0.35, _B)
    warm = ZERO_CELSIUS + horner((ratio - 2.64) / 1.64, _D)
    cold, warm = (
        invert(_cold_ratio, ratio, cold, 1e-4, 1),
        invert(_warm_ratio, ratio, warm, 1e-4, 1),
    )
    # The two functions miss each other by 1 µK, and a step would spoil sensitivities at the very
    # point where every SPRT is checked. They overlap over 10 mK, so pass from one to the other.
    share = np.clip((warm - ZERO_CELSIUS) / (TRIPLE_POINT - ZERO_CELSIUS), 0, 1)
    temperature = np.where(ratio < 1, cold + share * (warm - cold), warm)
    return _on_scale(temperature, only(between(ratio, 0.00118, 4.29), temperature))


@vectorised
def sprt_deviation(
    ratio: Real,
    a: Real = 0.0,
    b: Real = 0.0,
    c: Real = 0.0,
    a_low: Real | None = None,
    b_low: Real | None = None,
) -> Real:
    """W − Wr: a, b and c serve from 0.01 °C up, and a_low and b_low from argon to there.

    Without a_low and b_low, a and b serve down to the mercury point, as in the mercury to gallium
    subrange, and anything colder is NaN.
    """
    x = ratio - 1
    warm = x * (a + x * (b + x * c))
    if a_low is None and b_low is None:
        return only(ratio - warm >= _cold_ratio(234.3156 - _SLACK), warm)
    cold = x * ((0 if a_low is None else a_low) + (0 if b_low is None else b_low) * np.log(ratio))
    return only(True, np.where(ratio < 1, cold, warm))


@vectorised
def sprt_temperature(
    resistance: Real,
    rtp: Real,
    a: Real = 0.0,
    b: Real = 0.0,
    c: Real = 0.0,
    a_low: Real | None = None,
    b_low: Real | None = None,
) -> Real:
    """ITS-90 temperature from the argon point to the aluminium point (83.8058 to 933.473 K).

    `rtp` is the resistance at the triple point of water. See `sprt_deviation` for the rest.
    """
    ratio = resistance / rtp
    temperature = its90_temperature(ratio - sprt_deviation(ratio, a, b, c, a_low, b_low))
    return only(between(temperature, _ARGON_POINT - _SLACK, 933.473 + _SLACK), temperature)


@vectorised
def steinhart_hart(resistance: Real, a: Real, b: Real, c: Real = 0.0) -> Real:
    """A thermistor's temperature: 1/T = a + b ln R + c (ln R)³, with R in Ω."""
    log = np.log(resistance)
    inverse = a + log * (b + c * log * log)
    return only((resistance > 0) & (inverse > 0), 1 / inverse)
