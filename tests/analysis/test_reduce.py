"""`thermodaq reduce`, against published rows and equations written out here."""

import os
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from tests.support.commands import COMMAND, invoke, rows_of
from tests.support.frames import pt100
from thermodaq.core.errors import UserError

DATA = Path(__file__).parents[1] / "data"
SINKER = ("--set", "constant=28720 1/Pa", "--set", "sinker_density=7.285 g/cm^3")
# Two of Harris and Woolf's falls, whose published viscosities are 1.087 and 1.086 mPa·s.
HEADER = "fall_time [s],density [g/cm^3],temperature [degC],pressure [MPa]\n"
FALLS = "36.10,0.99054,25.00,0.1\n36.08,0.99313,25.00,6.2\n"


@pytest.fixture
def reduce(tmp_path):
    def run(method, content, *options):
        (tmp_path / "in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        done = invoke("reduce", method, tmp_path / "in.csv", *options)
        return rows_of(done.stdout), done.stderr

    return run


def numbers(rows, heading):
    return [float(row[heading] or "nan") for row in rows]


def test_a_published_table_as_it_stands():
    file = DATA / "harris2009_falling_body.csv"
    rows = rows_of(invoke("reduce", "falling-body", file, *SINKER).stdout)
    assert len(rows) > 240
    published = numbers(rows, "viscosity_mPa_s")
    assert numbers(rows, "viscosity [mPa*s]") == pytest.approx(published, rel=0.003)


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + FALLS).encode("utf-16"),
        (HEADER + FALLS).upper().replace("\n", "\r"),
        "Run 7\n\nfall_time/s;ρ (g·cm⁻³);T/°C;p (bar)\n36,10;0,99054;25;1\n36,08;0,99313;25;62\n",
        "Fall time\tDensity\tT\tp\ns\tkg/m³\tK\tMPa\n36.1\t990.54\t298.15\t0.1\n"
        "36.08\t993.13\t298.15\t6.2\n".encode("cp1252"),
        "FALL_TIME [S],DENSITY [G/CM³],TEMPERATURE [°C],PRESSURE [MPA]\n" + FALLS,
    ],
)
def test_a_file_as_people_save_it_gives_the_same_result(reduce, content):
    clean, found = (reduce("falling-body", c, *SINKER)[0] for c in (HEADER + FALLS, content))
    expected = numbers(clean, "viscosity [mPa*s]")
    assert expected == pytest.approx([1.087, 1.086], rel=0.003)
    assert numbers(found, "viscosity [mPa*s]") == pytest.approx(expected, rel=1e-12)


def test_a_workbook_with_columns_that_the_user_names(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Bath")
    for row in (["Messung", "Kanal 1"], ["=cmd()", 109.73466], ["b", 138.5055]):
        sheet.append(row)
    sheet["A2"].data_type = "s"
    book.save(tmp_path / "in.xlsx")
    options = "--sheet", "Bath", "--column", "resistance=Kanal 1", "--unit", "resistance=ohm"
    done = invoke("reduce", "pt100", tmp_path / "in.xlsx", "--set", "r0=100 ohm", *options)
    rows = rows_of(done.stdout)
    assert numbers(rows, "temperature [degC]") == pytest.approx([25, 100], abs=1e-4)
    assert rows[0]["Messung"] == "'=cmd()"


def test_a_bad_cell_or_a_value_out_of_range_flags_its_row_alone(reduce):
    rows, told = reduce("pt100", "R [ohm]\n109.7\noops\n1e4\n110\n", "--set", "r0=100 ohm")
    assert [row["flag_temperature"] for row in rows] == ["", "bad_input", "out_of_range", ""]
    expected = [pt100(109.7), np.nan, np.nan, pt100(110)]
    assert numbers(rows, "temperature [degC]") == pytest.approx(expected, nan_ok=True)
    assert "line 3: 'oops'" in told


def test_uncertainties_come_from_columns_and_settings(reduce):
    content = "resistance [ohm],u_resistance [mohm]\n100,3\n"
    (row,), _ = reduce("pt100", content, "--set", "r0=100 ohm", "--set", "u_r0=4 mohm")
    assert float(row["u_temperature [degC]"]) == pytest.approx(0.005 / 0.39083, rel=1e-4)


def test_a_constant_input_and_standard_input():
    settings = ["temperature=25 degC", "pressure=0.1 MPa", "molar_mass=89.137 g/mol"]
    options = [word for setting in settings for word in ("--set", setting)]
    given = "relative_density [kg/m^3],molality [mol/kg]\n-1.0,1.0\n"
    (row,) = rows_of(invoke("reduce", "apparent-volume", "-", *options, stdin=given).stdout)
    water, solution = 0.997047, 0.996047
    expected = 1000 * (water - solution) / (water * solution) + 89.137 / solution
    assert float(row["apparent_volume [cm^3/mol]"]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("resistance\n100\n", (), "has no unit"),
        ("resistance [bar]\n100\n", (), "a pressure"),
        ("a [ohm],b [ohm]\n1,2\n", (), "--column resistance=COLUMN"),
        ("R [ohm]\n100\n", ("--set", "ro=1 ohm"), "is not known"),
        ("R [ohm]\n100\n", ("--set", "a"), "NAME=VALUE"),
        ("R [ohm]\n", (), "no rows"),
    ],
)
def test_what_is_unclear_is_named(reduce, content, options, message):
    with pytest.raises(UserError, match=message):
        reduce("pt100", content, "--set", "r0=100 ohm", *options)


def test_days_and_months_are_never_guessed(reduce):
    content = "time,value [K]\n01/02/2026 10:00,1\n01/03/2026 10:00,2\n"
    with pytest.raises(UserError, match="--day-first or --month-first"):
        reduce("drift", content, "--set", "baseline=1 h")
    assert len(reduce("drift", content, "--set", "baseline=1 h", "--day-first")[0]) == 2


def test_the_input_is_never_overwritten(reduce, tmp_path):
    with pytest.raises(UserError):
        reduce("falling-body", HEADER + FALLS, *SINKER, "--output", tmp_path / "in.csv")
    assert (tmp_path / "in.csv").read_text() == HEADER + FALLS


@pytest.mark.posix("a pty")
def test_a_terminal_shows_progress_and_every_batch_is_written(tmp_path):
    ohms = 100 + np.arange(300_000) / 10_000
    np.savetxt(tmp_path / "in.csv", ohms, "%.4f", header="R [ohm]", comments="")
    ours, theirs = os.openpty()
    command = [*COMMAND, "reduce", "pt100", "in.csv", "--set", "r0=100 ohm", "-o", "out.csv"]
    shown = b""
    with subprocess.Popen(command, stderr=theirs, cwd=tmp_path, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):  # at its end
            while True:
                shown += terminal.read(4096)
    assert b"%" in shown
    found = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=1)
    assert found == pytest.approx(pt100(ohms), abs=1e-8)
