"""What holds for every method, tried on its registered form."""

import datetime
import itertools
import subprocess
import sys

import numpy as np
import pytest

from tests.science.examples import CURVE, EXAMPLES
from tests.science.registered import columns_of, prepare, reduce
from tests.support.chains import bound, exactly
from thermodaq.core.errors import ConfigError
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Frame
from thermodaq.processors.method import REQUIRED, find_method
from thermodaq.processors.methods import METHODS, lookup
from thermodaq.processors.models import MODELS

every_method = pytest.mark.parametrize("name", EXAMPLES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("curves")
    (path / "sensor.340").write_text(CURVE)
    return path


def _columns(name):
    return {key: x for key, x in EXAMPLES[name][0].items() if isinstance(x, tuple)}


def _numeric(columns):
    return {name: column for name, column in columns.items() if column.unit != "text"}


def test_every_method_has_an_example():
    elsewhere = {x.name for x in vars(lookup).values() if x in METHODS}
    assert sorted(EXAMPLES) == sorted(m.name for m in METHODS if m.name not in elsewhere)


@every_method
def test_it_gives_what_the_printed_equation_gives(name, folder):
    given, expected, tolerance = (*EXAMPLES[name], 3e-7)[:3]
    found = reduce(name, folder=folder, **given)
    assert {key: found[key][0] for key in expected} == pytest.approx(expected, tolerance, abs=0)


@every_method
def test_each_input_brings_its_uncertainty(name, folder):
    """Against a central difference, a hundred times wider, taken in the user's own unit."""
    given = EXAMPLES[name][0]
    for key, (value, unit) in _columns(name).items():
        u = abs(value) * 1e-4
        rows = {k: (np.full(3, x), unit_of) for k, (x, unit_of) in _columns(name).items()}
        rows[key] = (value + np.array([0, u, -u]) / 10, unit, u)
        for result, column in _numeric(columns_of(name, folder=folder, **given | rows)).items():
            here, above, below = column.values
            expected = pytest.approx(abs(above - below) * 5, rel=2e-3, abs=abs(here) * 2e-8)
            assert np.nan_to_num(column.u[0]) == expected, (key, result)


@every_method
def test_results_do_not_depend_on_the_blocks(name, folder):
    random, count = np.random.default_rng(1), 21
    rows = {}
    for key, (value, unit) in _columns(name).items():
        spread = np.where(np.arange(count) < 14, 1e-3, 0.6)  # the last rows stray out of range
        values = value * (1 + spread * random.uniform(-1, 1, count))
        values[5] = np.nan
        rows[key] = (values, unit, abs(value) * 1e-5, abs(value) * 1e-4)
    calculation, frame = prepare(name, folder=folder, **EXAMPLES[name][0] | rows)
    whole = calculation.apply(frame)
    cuts = [0, 1, 4, 5, 6, 17, 18, count]
    parts = [calculation.apply(frame[a:b]) for a, b in itertools.pairwise(cuts)]
    assert exactly(Frame.concat(parts)) == exactly(whole)
    for column in _numeric(whole.columns).values():
        assert column.valid[:14].tolist() == [row != 5 for row in range(14)]


@every_method
def test_absurd_rows_are_flagged_or_finite_and_never_raise(name, folder):
    absurd = [0.0, -1.0, 1e-300, 1e300, -1e300]
    for key, (_, unit) in _columns(name).items():
        rows = {k: (np.full(5, x), unit_of) for k, (x, unit_of) in _columns(name).items()}
        given = EXAMPLES[name][0] | rows | {key: (absurd, unit)}
        for column in _numeric(columns_of(name, folder=folder, **given)).values():
            assert np.array_equal(np.isfinite(column.values), column.valid)


@pytest.mark.parametrize(
    "name", [n for n, (given, *_) in EXAMPLES.items() if given.get("pressure") == (1.0, "bar")]
)
def test_steam_is_flagged_wherever_a_liquid_is_meant(name):
    rows = {key: (np.full(2, x), unit) for key, (x, unit) in _columns(name).items()}
    results = columns_of(name, **EXAMPLES[name][0] | rows | {"temperature": ([25, 130], "degC")})
    for result, column in results.items():
        if result not in ("omega", "alpha", "relaxation"):  # no property of water enters these
            assert column.flags.tolist() == [0, Flag.OUT_OF_RANGE], result


@pytest.mark.parametrize(
    ("name", "changed"),
    [
        ("pt100", {"resistance": (184.0, "ohm")}),
        ("pt100", {"resistance": (3906.0, "ohm")}),
        ("sprt", {"resistance": (24.0, "ohm")}),
        ("sprt", {"resistance": (50.0, "ohm")}),
        ("thermocouple", {"voltage": (54.0, "mV")}),
        ("thermocouple", {"voltage": (-7.5, "mV")}),
        ("thermocouple", {"voltage": (0.2, "mV"), "type": "B"}),
        ("table", {"reading": (3.001, "V")}),
        ("lakeshore-curve", {"reading": (99.0, "ohm")}),
        ("linear", {"min_reading": "0.013 A"}),
        ("polynomial", {"max_reading": "1.9 V"}),
        ("steinhart-hart", {"max_resistance": "9 kohm"}),
        ("absolute-pressure", {"gauge_pressure": (-1.0, "bar")}),
        ("water", {"temperature": (-10.01, "degC")}),
        ("water", {"temperature": (600.1, "K"), "pressure": (50.0, "MPa")}),
        ("water", {"pressure": (400.1, "MPa")}),
        ("water", {"pressure": (3.0, "kPa")}),
        ("water-saturation", {"temperature": (601.0, "K")}),
        ("fluid", {"temperature": (-20.0, "degC")}),
        ("falling-body", {"density": (7.3, "g/mL")}),
        ("falling-body", {"fall_time": (0.0, "s")}),
        ("falling-body", {"max_pressure": "250 MPa"}),
        ("falling-body", {"min_fall_time": "100 s"}),
        ("modified-vft", {"temperature": (150.0, "K")}),
        ("modified-vft", {"max_pressure": "150 MPa"}),
        ("viscosity-minimum", {"temperature": (60.0, "degC")}),
        ("hydration-number", {"viscosity": (1.76, "cP")}),
        ("hydration-number", {"viscosity": (1.0, "cP")}),
        ("hydration-number", {"solute_volume": "58 cm^3/mol"}),
        ("tait-predict", {"bulk_modulus": (25.0, "GPa")}),
        ("tait-predict", {"bulk_modulus": (1156.0, "bar")}),
        ("tait-liquid", {"pressure": (1002.0, "bar")}),
        ("tait-liquid", {"temperature": (26.0, "degC")}),
        ("water-diffusion", {"temperature": (500.0, "K")}),
        ("water-diffusion", {"pressure": (1800.0, "bar")}),
        ("echo-diffusion", {"amplitude": (2.1, "V")}),
        ("apparent-volume", {"molality": (0.0, "mol/kg")}),
        ("hydrochloric-acid", {"temperature": (56.0, "degC")}),
        ("pure-amp", {"temperature": (370.0, "K")}),
        ("excess", {"x": (1.01, "")}),
        ("redlich-kister", {"d": [0, -1.1]}),
    ],
)
def test_a_value_outside_the_range_is_flagged(name, changed, folder):
    for column in _numeric(columns_of(name, folder=folder, **EXAMPLES[name][0] | changed)).values():
        assert column.flags[0] & Flag.OUT_OF_RANGE
        assert np.isnan(column.values[0])


@pytest.mark.parametrize(
    ("name", "changed", "message"),
    [
        ("table", {"readings": [0, 2, 1, 3]}, "repeat or turn back at 1"),
        ("table", {"values": [1, 2]}, "a value for each, not 4 and 2"),
        ("polynomial", {"coefficients": []}, "at least one coefficient"),
        ("sprt", {"subrange": "argon", "c": 1e-5}, "has no c"),
        ("sprt", {"b_low": 1e-5}, "needs a_low"),
        ("fluid", {"fluid": "tolune"}, "Try toluene"),
        ("fluid-viscosity", {"fluid": "neon"}, "no viscosity for Neon"),
        ("tube-constant", {"fluid": "D2O"}, "either"),
        ("tait-liquid", {"liquid": "etanol"}, "Try ethanol"),
        ("tait-liquid", {"liquid": "hexadeuteriobenzene"}, "misprints"),
        ("apparent-volume", {"second_molality": (0.1, "mol/kg")}, "needs both"),
    ],
)
def test_a_mistaken_setting_is_refused_before_any_row(name, changed, message):
    with pytest.raises(ConfigError, match=message):
        prepare(name, **EXAMPLES[name][0] | changed)


@pytest.mark.parametrize(
    ("name", "key", "other"),
    [
        ("polynomial", "unit", "degC"),
        ("polynomial", "reading_unit", "mV"),
        ("table", "unit", "degC"),
        ("redlich-kister", "unit", "L/mol"),
    ],
)
def test_a_calibration_may_repeat_the_unit_of_plain_numbers_but_not_change_it(name, key, other):
    supplied = {column: unit for column, (_, unit) in _columns(name).items()}
    params = {k: x for k, x in EXAMPLES[name][0].items() if k not in supplied}

    def calibrated(unit):
        entry = {"valid_from": datetime.datetime(2026, 3, 1, tzinfo=datetime.UTC)}
        entry["params"] = {key: unit}
        return bound(name, supplied, {"params": params, "calibrations": [entry]})

    assert len(calibrated(params[key]).periods) == 2
    with pytest.raises(ConfigError, match="cannot change by date"):
        calibrated(other)


def test_the_fixed_names():
    def names(method):
        needed = [name for name, var in method.inputs.items() if var.default is REQUIRED]
        results = [f"{name} [{var.unit}]" for name, var in method.outputs.items()]
        return " ".join(needed), " ".join(results)

    for name, inputs, params, results in [
        ("pt100", "resistance", "r0 a b c", "temperature [degC]"),
        (
            "falling-body",
            "fall_time density temperature pressure",
            "constant sinker_density expansivity compressibility",
            "viscosity [mPa*s]",
        ),
        (
            "apparent-volume",
            "relative_density molality temperature pressure",
            "molar_mass",
            "apparent_volume [cm^3/mol]",
        ),
        ("tait-predict", "bulk_modulus", "", "tait_c [] tait_b [bar]"),
    ]:
        assert names(find_method(name)) == (inputs, results)
        assert set(params.split()) <= set(find_method(name).params)


def test_each_summary_is_a_short_sentence():
    for declared in [*METHODS, *MODELS]:
        summary = declared.doc.partition("\n\n")[0]
        assert summary.endswith(".") and len(summary) <= 120, declared.name


def test_the_catalogue_loads_no_heavy_library():
    code = (
        "import sys, thermodaq.processors.methods, thermodaq.processors.models;"
        "print(*{'scipy', 'CoolProp', 'chemicals', 'thermocouple_its90'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
