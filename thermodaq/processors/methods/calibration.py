"""From a sensor's reading to the quantity that it measures."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from thermodaq.processors.method import ANY, Method, Var, method
from thermodaq.processors.methods._vars import RESISTANCE
from thermodaq.thermo import resistance as thermometers
from thermodaq.thermo._arrays import Numbers, Real, between, horner, only

READING = Var(ANY, "The sensor's reading", aliases=("x", "signal", "raw"))
VALUE = Var("{unit}", "The calibrated value")
UNIT = Var(doc="The unit of the result", kind="text")
READING_UNIT = Var(doc="The unit in which the numbers expect the reading", kind="text", default="")
LIMITS = {
    "minimum": Var("{reading}", "The lowest reading that the calibration covers", None),
    "maximum": Var("{reading}", "The highest reading that the calibration covers", None),
}


def _covered(reading: Real, minimum: Real | None, maximum: Real | None) -> Any:
    low = -math.inf if minimum is None else minimum
    return between(reading, low, math.inf if maximum is None else maximum)


def _in_reading_unit(declared: Method) -> Method:
    """Convert the reading to `reading_unit` first, so that mV cannot be taken for V."""

    def adapt(units: Mapping[str, str], params: Mapping[str, Any]) -> Method:
        if not (unit := params.get("reading_unit")):
            return declared
        fixed = {k: replace(v, unit=str(unit)) for k, v in LIMITS.items() if k in declared.params}
        reading = replace(READING, unit=str(unit))
        return replace(declared, inputs={"reading": reading}, params={**declared.params, **fixed})

    return replace(declared, adapt=adapt)


@method(
    "linear",
    inputs={"reading": READING},
    outputs={"value": VALUE},
    params={
        "unit": UNIT,
        "slope": Var("{unit}/{reading}", "The change of the value with the reading"),
        "offset": Var("{unit}", "The value at a reading of zero", 0.0),
        **LIMITS,
    },
)
def linear(
    reading: Real, unit: str, slope: Real, offset: Real, minimum: Real | None, maximum: Real | None
) -> Real:
    """A straight line: value = offset + slope × reading."""
    return only(_covered(reading, minimum, maximum), offset + slope * reading)


@_in_reading_unit
@method(
    "polynomial",
    inputs={"reading": READING},
    outputs={"value": VALUE},
    params={
        "unit": UNIT,
        "coefficients": Var(doc="c₀, c₁, ... as plain numbers, constant first", kind="numbers"),
        "reading_unit": READING_UNIT,
        **LIMITS,
    },
)
def polynomial(
    reading: Real, coefficients: Numbers, minimum: Real | None, maximum: Real | None, **_: str
) -> Real:
    """A polynomial: value = c₀ + c₁ × reading + c₂ × reading² + ..."""
    return only(_covered(reading, minimum, maximum), horner(reading, coefficients))


pt100 = Method(
    "pt100",
    "A platinum resistance thermometer of any R₀, from −200 to 850 °C (Callendar-Van Dusen).\n\n"
    "R = R₀ [1 + At + Bt² + C(t − 100 °C)t³], with the C term only below 0 °C.",
    inputs={"resistance": RESISTANCE},
    outputs={"temperature": Var("degC", "Temperature")},
    params={
        "r0": Var("ohm", "The resistance at 0 °C", 100.0),
        "a": Var("", "A, per °C; IEC 60751 by default", thermometers.IEC_A),
        "b": Var("", "B, per °C²; IEC 60751 by default", thermometers.IEC_B),
        "c": Var("", "C, per °C⁴; IEC 60751 by default", thermometers.IEC_C),
    },
    function=thermometers.pt100_temperature,
)
