"""From a sensor's reading to the quantity that it measures."""

from collections.abc import Mapping
from typing import Any

from thermodaq.core import units
from thermodaq.core.errors import UserError
from thermodaq.processors.method import ANY, Var
from thermodaq.processors.methods._declare import declare
from thermodaq.processors.methods._vars import (
    GAUGE_PRESSURE,
    NOT_NEGATIVE,
    PRESSURE,
    RESISTANCE,
    TEMPERATURE,
    UNLIMITED,
)
from thermodaq.thermo import curves, resistance, thermocouples
from thermodaq.thermo._arrays import Real
from thermodaq.thermo.constants import ATMOSPHERE

READING = Var(ANY, "The sensor's reading", aliases=("x", "signal", "raw"))
CELSIUS = Var("degC", "Temperature", aliases=TEMPERATURE.aliases)
_VALUE = {"value": Var("{unit}", "The calibrated value")}
_UNIT = Var(doc="The unit of the result", kind="text", dated=False)
_READING_UNIT = Var(
    doc="The unit in which the numbers take the reading; by default, as it comes",
    kind="text",
    default="",
    dated=False,
)

linear = declare(
    "linear",
    lambda reading, slope, offset, unit: offset + slope * reading,
    "A straight line: value = offset + slope × reading.",
    inputs={"reading": READING},
    outputs=_VALUE,
    params={
        "unit": _UNIT,
        "slope": Var("{unit}/{reading}", "The change of the value with the reading"),
        "offset": Var("{unit}", "The value at a reading of zero", 0.0),
    },
    limits={"reading": UNLIMITED},
)


def _numbers(written: Any) -> list[float]:
    items = written.split(",") if isinstance(written, str) else written
    items = items if isinstance(items, list) else [items]
    return [units.magnitude(x.get("value") if isinstance(x, dict) else x, "") for x in items]


def _check_numbers(_: Mapping[str, str], params: Mapping[str, Any]) -> str | None:
    if "coefficients" in params:
        curves.polynomial(0.0, _numbers(params["coefficients"]))
    if "readings" in params and "values" in params:
        curves.interpolate(0.0, _numbers(params["readings"]), _numbers(params["values"]))
    unit = str(params.get("reading_unit", ""))
    units.check(unit)
    return unit


polynomial = declare(
    "polynomial",
    lambda reading, coefficients, **_: curves.polynomial(reading, coefficients),
    "A polynomial: value = c₀ + c₁ × reading + c₂ × reading² + ...",
    inputs={"reading": READING},
    outputs=_VALUE,
    params={
        "unit": _UNIT,
        "coefficients": Var(doc="c₀, c₁, ... as plain numbers, constant first", kind="numbers"),
        "reading_unit": _READING_UNIT,
    },
    limits={"reading": UNLIMITED},
    check=_check_numbers,
)

table = declare(
    "table",
    lambda reading, readings, values, spline, **_: curves.interpolate(
        reading, readings, values, spline
    ),
    "Interpolate in a table. A reading beyond its ends is flagged.",
    inputs={"reading": READING},
    outputs=_VALUE,
    params={
        "unit": _UNIT,
        "readings": Var(doc="Plain numbers, strictly rising or falling", kind="numbers"),
        "values": Var(doc="The value at each, as plain numbers in `unit`", kind="numbers"),
        "spline": Var(doc="Use a cubic spline, not straight lines", kind="bool", default=False),
        "reading_unit": _READING_UNIT,
    },
    check=_check_numbers,
)

pt100 = declare(
    "pt100",
    resistance.pt100_temperature,
    "A platinum resistance thermometer of any R₀, from −200 to 850 °C (Callendar-Van Dusen).\n\n"
    "R = R₀ [1 + At + Bt² + C(t − 100 °C)t³], with the C term only below 0 °C.",
    inputs={"resistance": RESISTANCE},
    outputs={"temperature": CELSIUS},
    params={
        "r0": Var("ohm", "The resistance at 0 °C", 100.0, range=NOT_NEGATIVE),
        "a": Var("", "A, per °C; IEC 60751 by default", resistance.IEC_A),
        "b": Var("", "B, per °C²; IEC 60751 by default", resistance.IEC_B),
        "c": Var("", "C, per °C⁴; IEC 60751 by default", resistance.IEC_C),
    },
)


def _check_terms(given: Mapping[str, str], params: Mapping[str, Any]) -> None:
    subrange = str(params.get("subrange", "")).lower()
    if subrange == "argon" and "c" in params and any(_numbers(params["c"])):
        raise UserError("The argon subrange has no c")
    if "b_low" in params and "a_low" not in {*given, *params}:
        raise UserError("b_low needs a_low")


sprt = declare(
    "sprt",
    resistance.sprt_temperature,
    "A standard platinum resistance thermometer on ITS-90, within its certificate's subrange.\n\n"
    "W − Wr = a(W − 1) + b(W − 1)² + c(W − 1)³, or for argon a(W − 1) + b(W − 1) ln W.",
    inputs={"resistance": RESISTANCE},
    outputs={"temperature": TEMPERATURE},
    params={
        "rtp": Var("ohm", "The resistance at the triple point of water", range=NOT_NEGATIVE),
        "subrange": Var(
            doc="The farthest fixed point; `mercury` reaches from there to gallium",
            kind="text",
            choices=tuple(resistance.SUBRANGES),
        ),
        "a": Var("", "The certificate's a"),
        "b": Var("", "Its b", 0.0),
        "c": Var("", "Its c", 0.0),
        "a_low": Var("", "The a of a second, argon subrange, to serve below 0.01 °C", None),
        "b_low": Var("", "The b of that subrange", 0.0),
    },
    check=_check_terms,
)

thermocouple = declare(
    "thermocouple",
    lambda voltage, cold_junction, type: thermocouples.temperature(voltage, type, cold_junction),
    "A thermocouple, over the range of its NIST reference function (type B from 250 °C).",
    inputs={
        "voltage": Var("mV", "The measured voltage", aliases=("emf", "E", "V", "U")),
        "cold_junction": Var(
            "degC", "The reference junction's temperature", aliases=("t_cj", "cj", "t_ref")
        ),
    },
    outputs={"temperature": CELSIUS},
    params={"type": Var(doc="The type's letter", kind="text", choices=thermocouples.TYPES)},
)

steinhart_hart = declare(
    "steinhart-hart",
    resistance.steinhart_hart,
    "A thermistor: 1/T = a + b ln R + c (ln R)³, with T in K and R in Ω.",
    inputs={"resistance": RESISTANCE},
    outputs={"temperature": TEMPERATURE},
    params={"a": Var("", "a, per K"), "b": Var("", "b, per K"), "c": Var("", "c, per K", 0.0)},
    limits={"resistance": UNLIMITED},
)


def _curve_unit(_: Mapping[str, str], params: Mapping[str, Any]) -> str | None:
    if not isinstance(text := params.get("curve"), str):
        return None
    return "ohm" if curves.parse_340(text).unit == "ohm" else "V"


def _sensor_curve(reading: Real, curve: str) -> Real:
    parsed = curves.parse_340(curve)
    return parsed(reading * 1e3 if parsed.unit == "mV" else reading)


lakeshore_curve = declare(
    "lakeshore-curve",
    _sensor_curve,
    "A thermometer with a Lake Shore .340 curve, in straight lines between its breakpoints.\n\n"
    "The reading is a voltage or a resistance, as the file's data format (1 to 4) says.",
    inputs={
        "reading": Var(ANY, "The sensor's reading", aliases=("voltage", "resistance", "V", "R"))
    },
    outputs={"temperature": TEMPERATURE},
    params={"curve": Var(doc="The .340 file", kind="file")},
    check=_curve_unit,
)

absolute_pressure = declare(
    "absolute-pressure",
    lambda gauge_pressure, atmosphere: gauge_pressure + atmosphere,
    "Absolute pressure from gauge pressure.",
    inputs={
        "gauge_pressure": GAUGE_PRESSURE,
        "atmosphere": Var(
            "MPa", "A barometer's reading", ATMOSPHERE, NOT_NEGATIVE, aliases=("p_atm", "barometer")
        ),
    },
    outputs={"pressure": Var("MPa", PRESSURE.doc, range=NOT_NEGATIVE)},
)
