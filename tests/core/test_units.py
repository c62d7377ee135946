import itertools
import subprocess
import sys

import pytest

from thermodaq.core import units
from thermodaq.core.common_units import COMMON
from thermodaq.core.errors import UserError
from thermodaq.core.rounding import rounded
from thermodaq.core.secrets import redacted
from thermodaq.core.times import iso, parse_time


@pytest.mark.parametrize(
    ("written", "unit", "expected"),
    [
        ("25 °C", "K", 298.15),
        ("77 degF", "degC", 25),
        ("1 g·cm⁻³", "kg/m^3", 1000),
        ("2 cP", "mPa*s", 2),
        ("18 cm3/mol", "m^3/mol", 18e-6),
        ("−5 bar", "MPa", -0.5),
        ("100 Ω", "ohm", 100),
        ("1 psi", "Pa", 6894.757293168),
        ("2 h", "s", 7200),
    ],
)
def test_quantities_as_people_write_them(written, unit, expected):
    assert units.magnitude(written, unit) == pytest.approx(expected, rel=1e-12)


def test_common_units_convert_to_the_same_bits_as_with_pint():
    for source, target in itertools.permutations(COMMON, 2):
        alike = units.parse(source).dimensionality == units.parse(target).dimensionality
        assert alike == (COMMON[source].base == COMMON[target].base)
        if alike:  # a space keeps a unit from being found among the common ones
            assert units.conversion(source, target) == units.conversion(f"{source} ", target)


def test_common_units_do_not_load_pint():
    code = (
        "import sys; from thermodaq.core import units; units.check('degC');"
        "print(units.uncertainty('30 ppm + 2 mohm', 'ohm')[0], 'pint' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed == "0.002 False\n"


def test_a_temperature_difference_has_no_offset():
    assert units.magnitude("0.5 degC", "K", difference=True) == 0.5
    spellings = ["°C", "degree_Celsius", "celsius", "fahrenheit", "degF", "degree", "bar"]
    expected = ["K", "K", "K", "degR", "degR", "degree", "bar"]
    assert list(map(units.difference_unit, spellings)) == expected
    assert units.uncertainty("2 mK", "degC") == (0.002, 0)
    assert units.uncertainty("30 ppm", "ohm") == pytest.approx((0, 30e-6), rel=1e-15)


@pytest.mark.parametrize(
    ("written", "unit", "cause"),
    [
        ("25 C", "K", "Did you mean 'degC'"),
        ("1 MPa", "K", r"a pressure\) cannot be converted to K \(a temperature"),
        (100, "ohm", "has no unit"),
        ("1,5 ohm", "ohm", "decimal point"),
        ("1e999 ohm", "ohm", "not a number"),
        ("1 m^9^9^9", "m", "too large"),
        ("3 dBm", "W", "logarithmic"),
        ("1 furlongz", "m", "not a known unit"),
    ],
)
def test_mistakes_are_named(written, unit, cause):
    with pytest.raises(UserError, match=cause):
        units.magnitude(written, unit)


@pytest.mark.parametrize(
    ("value", "u", "shown"),
    [
        (1.08704, 0.00123, "1.0870 ± 0.0012"),
        (28723.0, 312.0, "28720 ± 310"),
        (1.0, 0.0996, "1.00 ± 0.10"),
        (2.299e-9, 3.1e-11, "(2.299 ± 0.031)e-9"),
        (float("nan"), 1.0, "no value"),
    ],
)
def test_a_value_is_rounded_to_its_uncertainty(value, u, shown):
    assert rounded(value, u) == shown


def test_times_keep_their_nanoseconds_and_zone():
    assert parse_time("1970-01-02T01:00:00.000000123+01:00") == 86_400_000_000_123
    assert iso(86_400_000_000_123, exact=True) == "1970-01-02T00:00:00.000000123Z"
    with pytest.raises(UserError, match="not a time"):
        parse_time("yesterday")


def test_secrets_are_hidden_at_any_depth():
    document = {"alerts": {"a": {"notify": ["tgram://key"]}}, "x": ["mqtt://me:pw@host/t"]}
    hidden = {"alerts": {"a": {"notify": "(hidden)"}}, "x": ["mqtt://(hidden)@host/t"]}
    assert redacted(document) == hidden
