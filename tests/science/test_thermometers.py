import numpy as np
import pytest
import thermocouple_its90

from tests.science.registered import fit, reduce
from thermodaq.thermo import curves, resistance, thermocouples
from thermodaq.thermo.errors import ThermoError

DIODE = """\
Sensor Model:   DT-670-SD-1.4L
Serial Number:  D60STND
Data Format:    2      (Volts/Kelvin)
SetPoint Limit: 325.0      (Kelvin)
Temperature coefficient:  1 (Negative)
Number of Breakpoints:   3

No.   Units      Temperature (K)

  1  0.090681    500.0
  2  0.112553    490.0
  3  0.135480    480.0
"""


def test_platinum_round_trips():
    celsius, kelvin = np.linspace(-200, 850, 2101), np.linspace(13.8033, 1234.93, 5000)
    back = resistance.pt100_temperature(resistance.pt100_resistance(celsius, 25.5), 25.5)
    assert np.abs(back - celsius).max() < 1e-9
    assert (
        np.abs(resistance.its90_temperature(resistance.its90_ratio(kelvin)) - kelvin).max() < 1e-7
    )


def test_its90_rises_smoothly_through_the_triple_point():
    steps = np.diff(resistance.its90_temperature(np.linspace(0.9999, 1.0001, 2001)))
    assert np.ptp(steps) / steps.mean() < 1e-3


@pytest.mark.parametrize(
    ("subrange", "ratio", "deviation"),
    [
        ("argon", 0.5, -2e-4 * -0.5 + 3e-5 * -0.5 * np.log(0.5)),
        ("mercury", 0.9, -2e-4 * -0.1 + 3e-5 * 0.01),
        ("zinc", 2.5, -2e-4 * 1.5 + 3e-5 * 1.5**2),
        ("aluminium", 3.0, -2e-4 * 2 + 3e-5 * 4 + 5e-6 * 8),
    ],
)
def test_an_sprt_deviates_as_its_certificate_says(subrange, ratio, deviation):
    terms = {"a": -2e-4, "b": 3e-5, "c": 5e-6 * (subrange == "aluminium")}
    found = reduce("sprt", resistance=(25 * ratio, "ohm"), rtp="25 ohm", subrange=subrange, **terms)
    assert resistance.its90_ratio(found["temperature"]) == pytest.approx(ratio - deviation, 1e-10)


def test_a_certificate_with_two_subranges_uses_each_on_its_side():
    both = resistance.sprt_temperature([12, 40], 25, "tin", 1e-4, a_low=-2e-4, b_low=3e-5)
    assert both[0] == resistance.sprt_temperature(12, 25, "argon", -2e-4, 3e-5)
    assert both[1] == resistance.sprt_temperature(40, 25, "tin", 1e-4)


def test_a_pt100_calibrated_above_zero_keeps_the_standard_c():
    celsius, ohms = [0, 25, 100, 200], [100, 109.73466, 138.50550, 175.85600]
    found = fit("pt100", temperature=(celsius, "degC"), resistance=(ohms, "ohm")).values
    expected = {"r0": 100, "a": 3.9083e-3, "b": -5.775e-7, "c": -4.183e-12}
    assert found == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("letter", thermocouples.TYPES)
def test_each_thermocouple_inverts_its_reference_function(letter):
    couple = thermocouple_its90.get(letter)
    low, high = couple.range
    celsius = np.linspace(250 if letter == "B" else max(low, -250), high, 301)
    volts = np.array([couple.emf(t) - couple.emf(23.4) for t in celsius.tolist()])
    assert np.abs(thermocouples.temperature(volts, letter, 23.4) - celsius).max() < 1e-4


@pytest.mark.parametrize(
    "text",
    [
        DIODE,
        "\ufeff" + DIODE.replace("\n", "\r\n"),
        DIODE.replace("   ", "\t").upper(),
        DIODE.replace(" 0.", " .").replace("0.0\n", "0.\n"),
        DIODE.replace(".", ","),
        "Interpolation Method: Lagrangian\nDATA FORMAT: 2\n" + DIODE.partition("3\n")[2],
        DIODE.replace("Breakpoints:   3", "Breakpoints: 4") + "4 0.0 0.0\n",
    ],
)
def test_a_340_curve_reads_alike_however_it_was_saved(text):
    found = curves.parse_340(text)(np.array([0.090681, 0.101617, 0.135480, 0.14]))
    assert found == pytest.approx([500, 495, 480, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("format_", "reading"), [(1, (101.617, "uV")), (2, (101.617, "mV")), (3, (0.101617, "ohm"))]
)
def test_a_curves_format_sets_the_readings_unit(format_, reading, tmp_path):
    (tmp_path / "a.340").write_text(DIODE.replace("2      (", f"{format_} ("), "utf-16")
    found = reduce("lakeshore-curve", folder=tmp_path, reading=reading, curve="a.340")
    assert found["temperature"] == pytest.approx([495])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Data Format"),
        (DIODE.rpartition("  3 ")[0], "promises 3 breakpoints but has 2"),
        (DIODE.replace("490.0", "49O.0"), "Line 11"),
        (DIODE.replace("490.0", "nan"), "Line 11"),
        (DIODE.replace("0.112553", "0.2"), "turn back"),
    ],
)
def test_a_damaged_curve_is_refused(text, message):
    with pytest.raises(ThermoError, match=message):
        curves.parse_340(text)
