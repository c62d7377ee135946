"""`thermodaq fit` and `calibrate`, against published constants and numpy's least squares."""

import json
import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.chains import readings, run_chain
from tests.support.commands import invoke
from tests.support.meter import BATH, instrument
from thermodaq.core.errors import UserError

DATA = Path(__file__).parents[1] / "data"
MOLALITY = np.array([1.6972, 1.3358, 0.99641, 0.72305, 0.46018, 0.2002])
VOLUME = np.array([90.25, 90.44, 90.65, 90.83, 91.06, 91.10])


def write(folder, header, *columns):
    np.savetxt(folder / "in.csv", np.transpose(columns), "%.12g", ",", header=header, comments="")
    return folder / "in.csv"


@pytest.fixture
def dilution(tmp_path):
    return write(tmp_path, "molality [mol/kg],VALUE [CM³/MOL]", MOLALITY, VOLUME)


def fitted(*arguments):
    return json.loads(invoke("fit", *arguments, "--json").stdout)


def test_values_uncertainties_covariance_and_residuals(dilution):
    found = fitted("infinite-dilution", dilution)
    # Zhang weights each squared residual by its molality.
    line, covariance = np.polyfit(MOLALITY, VOLUME, 1, w=np.sqrt(MOLALITY), cov=True)
    intercept, slope = found["parameters"]["intercept"], found["parameters"]["slope"]
    assert [slope["value"], intercept["value"]] == pytest.approx(line)
    assert intercept["u"] == pytest.approx(np.sqrt(covariance[1, 1]))
    assert np.array(found["covariance"]) == pytest.approx(covariance[::-1, ::-1])
    assert found["residuals"]["values"] == pytest.approx(VOLUME - np.polyval(line, MOLALITY))
    assert "91.275 ± 0.036" in invoke("fit", "infinite-dilution", dilution).stdout


def test_a_fixed_constant(dilution):
    found = fitted("infinite-dilution", dilution, "--fix", "slope=-0.5 cm^3*kg/mol^2")
    assert found["parameters"]["intercept"]["value"] == pytest.approx(
        np.average(VOLUME + MOLALITY / 2, weights=MOLALITY)
    )
    assert (found["fixed"], found["degrees_of_freedom"]) == (["slope"], 5)


def test_each_isotherm_gives_zhangs_constants():
    columns = "--column", "x=x_amp", "--column", "value=excess_volume_cm3_mol"
    terms = "--set", "numerator=0,1", "--set", "denominator=2", "--unit", "value=cm^3/mol"
    file = DATA / "zhang2001_excess_volumes.csv"
    groups = fitted("redlich-kister", file, *columns, *terms, "--by", "temperature")["groups"]
    found = {
        group["by"]["temperature"]["value"]: [p["value"] for p in group["parameters"].values()]
        for group in groups
    }
    assert found[298.15] == pytest.approx([-4.4166, 2.1814, -0.2462], rel=0.003)
    assert found[353.15] == pytest.approx([-4.1575, 1.5411, -0.1348], rel=0.003)


def test_a_derived_quantity_is_shown_with_its_uncertainty_and_unit(tmp_path):
    x = np.linspace(0.1, 0.9, 9)
    excess = x * (1 - x) * (-4 + 0.01 * np.cos(20 * x))
    file = write(tmp_path, "x,value [cm^3/mol]", x, excess)
    shown = invoke("fit", "redlich-kister", file, "--set", "numerator=0").stdout
    assert re.search(r"reduced excess at x = 0: -(4\.00|3\.99)\d* ± 0\.00\d+ cm\^3/mol\n", shown)


def test_too_few_points_are_told_and_spare_the_other_groups(tmp_path):
    header = "molality [mol/kg],value [cm^3/mol],T [K]"
    file = write(tmp_path, header, MOLALITY, VOLUME, [300, 300.01, 299.99, 300, 300, 320])
    done = invoke("fit", "infinite-dilution", file, "--by", "T:0.05 K")
    assert (done.exit_code, done.stdout.count("intercept"), done.stdout.count("No fit")) == (
        1,
        1,
        1,
    )
    with pytest.raises(UserError, match="point"):
        invoke("fit", "infinite-dilution", write(tmp_path, header, [1], [2], [3]))


def test_plots(dilution, tmp_path):
    for name in ("fit.png", "fit.svg"):
        invoke("fit", "infinite-dilution", dilution, "--plot", tmp_path / name)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    labels = " ".join(ElementTree.parse(tmp_path / "fit.svg").getroot().itertext())
    assert "molality [mol/kg]" in labels
    assert "residual" in labels
    with pytest.raises(UserError, match=r"(?i)svg"):
        invoke("fit", "infinite-dilution", dilution, "--plot", tmp_path / "fit.doc")


def calibrated(entry, method, argument, values, unit):
    """What a processor with that entry makes of some readings."""
    (table,) = tomllib.loads(entry)["processors"].values()
    table |= {"method": method, "inputs": {argument: "raw.x"}}
    return run_chain({"raw": readings(x=(values, unit))}, {"p": table})["p"].columns


def test_an_entry_carries_the_fits_covariance_into_a_running_lab(tmp_path):
    volts = np.linspace(1, 5, 12)
    bars = 3 + 40 * volts + 0.2 * volts**2 + np.random.default_rng(0).normal(0, 0.01, 12)
    file = write(tmp_path, "reading [V],value [bar]", volts, bars)
    entry = invoke(
        "calibrate", "polynomial", file, "--set", "degree=2", "--valid-from", "2026-01-01"
    )
    found = calibrated(entry.stdout, "polynomial", "reading", [2500, 9000], "mV")["value"]
    curve, covariance = np.polyfit(volts, bars, 2, cov=True)
    powers = 2.5 ** np.array([2, 1, 0])
    assert (found.unit, found.valid.tolist()) == ("bar", [True, False])
    assert found.values[0] == pytest.approx(curve @ powers)
    assert found.u[0] == pytest.approx(np.sqrt(powers @ covariance @ powers), rel=1e-4)


def test_a_pt100_entry_can_be_added_to_a_configuration(tmp_path):
    celsius = np.array([0.01, 20, 40, 60, 80, 100])
    ohms = 100.012 * (1 + 3.91e-3 * celsius - 5.8e-7 * celsius**2)
    file = write(tmp_path, "temperature [degC],resistance [ohm]", celsius, ohms.round(5))
    options = "--processor", "bath", "--valid-from", "2026-01-01", "--certificate", 'K "7"\n[x]'
    entry = invoke("calibrate", "pt100", file, *options, "--due", "2030-01-01").stdout
    (tmp_path / "lab.toml").write_text(instrument("socket://127.0.0.1:9") + BATH + entry)
    assert "is valid" in invoke("check", tmp_path / "lab.toml").stdout
    found = calibrated(entry, "pt100", "resistance", ohms, "ohm")["temperature"]
    assert found.values == pytest.approx(celsius, abs=1e-4)
    with pytest.raises(UserError, match="not a calibration"):
        invoke("calibrate", "redlich-kister", file)


def test_an_entry_says_when_it_lacks_the_references_uncertainty(tmp_path):
    celsius = np.array([0.01, 20, 40, 60, 80, 100])
    ohms = (100 * (1 + 3.9083e-3 * celsius - 5.775e-7 * celsius**2)).round(5)
    file = write(tmp_path, "temperature [degC],resistance [ohm]", celsius, ohms)
    bare = invoke("calibrate", "pt100", file)
    assert "--set u_temperature=" in bare.stdout
    assert "--set u_temperature=" in bare.stderr
    stated = invoke(
        "calibrate", "pt100", file, "--set", "u_temperature=5 mK", "--valid-from", "2026-01-01"
    )
    assert "--set" not in stated.stdout + stated.stderr
    found = calibrated(stated.stdout, "pt100", "resistance", ohms, "ohm")["temperature"]
    assert found.u == pytest.approx(0.005, rel=0.01)
