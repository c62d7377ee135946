"""The densimeter and compressibility labs as they ship, through real processes.

Which noise lands in which result depends on timing. So a result that noise governs is held to
4.5 u, which fails by chance in well under 1 run in 1,000, and each u to a ceiling.
"""

import csv
import math
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from tests.support.labs import Daemon
from thermodaq.simulator import simulate

TABLES = Path(__file__).parents[2] / "data"
WAIT = 200


def table(name):
    lines = (TABLES / name).read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [{key: float(cell or "nan") for key, cell in row.items()} for row in rows]


@contextmanager
def running(rig, folder, *hurried):
    """At the highest speed, where only waiting for the daemon keeps a rig right."""
    settings = {f"instruments.{name}": {"every": "15 ms", "pause": "0 s"} for name in hurried}
    with simulate(rig, folder, speed=1e6, settings=settings) as simulation, Daemon(folder) as lab:
        yield simulation, lab


def assert_recovered(column, truth, *, k, largest_u):
    assert column.valid.all()
    assert (column.u < largest_u).all(), column.u
    assert (np.abs(column.values - truth) < k * column.u).all(), (column.values - truth) / column.u


def test_the_densimeter_recovers_zhangs_volumes_and_heat_capacities(tmp_path):
    with running("densimeter", tmp_path, "counter", "picker", "sampler") as (rig, lab):
        lab.wait_for(lambda: len(rig.truth("sample")) >= 9, "a day's samples", WAIT)
        lab.wait_rows("heat_capacity", 9)
        lab.wait_rows("infinite_dilution", 5)  # which begins with the fifth sample
        standard = rig.truth("standard")[0]
    molality = lab.rows("samples").columns["molality"].values[:9]

    def published(name, column):
        rows = [row for row in table(name) if row["T_K"] == 298.15]
        return [next(row[column] for row in rows if row["m_amp"] == m) for m in molality]

    volumes = published("zhang2001_amp_volumes.csv", "vphi_exp_cm3_mol")
    capacities = published("zhang2001_amp_heat_capacities.csv", "cpphi_exp_J_K_mol")
    volume = lab.rows("volume").columns["apparent_volume"][:9]
    capacity = lab.rows("heat_capacity").columns["apparent_heat_capacity"][:9]
    # The budget allows for a mismatch of state that the simulated rig does not have.
    assert_recovered(volume, volumes, k=1.2, largest_u=0.04)
    assert_recovered(capacity, capacities, k=3, largest_u=0.4)
    # The standard's equations govern these, and the rig's own errors are 0.4 u to 0.6 u.
    assert_recovered(capacity[:3], capacities[:3], k=0.6, largest_u=0.27)
    daily = lab.rows("daily")[:1].columns
    assert_recovered(daily["constant"], standard["constant"], k=0.8, largest_u=1.1e-3 * 2e-7)
    assert_recovered(daily["heat_leak"], standard["heat_leak"], k=0.6, largest_u=0.016)

    fits = lab.rows("infinite_dilution")
    fitted = fits[fits.columns["count"].values == 9].columns["intercept"]
    intercept = np.polyfit(molality, volumes, 1, w=molality**0.5)[1]
    # The rig's brine is 1.03623 g/cm³ and the lab takes it for 1.03625. That stretches each
    # difference from water's density, and so the part of the volume that comes from it.
    water, molar_mass = 0.997047, 89.137
    stretch = (1.03625 - 1.03623) / (1.03623 - water)
    expected = intercept + stretch * (intercept - molar_mass / water)
    assert fitted.values == pytest.approx([expected], abs=0.003)


def test_weighing_recovers_toluenes_compression_and_tait_constants(tmp_path):
    c, b = 0.0901, 1013  # at 20 °C, in doi:10.1021/jp800513d
    with running("compressibility", tmp_path, "balance", "gauge") as (rig, lab):
        lab.wait_for(lambda: rig.truth("tait"), "three runs", WAIT)
        lab.wait_rows("tait", 1)
    pressures = lab.rows("runs").columns["pressure"].values[:20]
    assert pressures.tolist() == list(range(50, 1001, 50))
    compression = lab.rows("compression")[:20].columns["compression"]
    truth = [c * math.log1p(p / b) for p in pressures]
    assert_recovered(compression, truth, k=4.5, largest_u=2e-4)
    assert np.median(compression.u) < 4e-5
    tait = lab.rows("tait")[:1].columns
    assert_recovered(tait["tait_c"], c, k=4.5, largest_u=0.005 * c)
    assert_recovered(tait["tait_b"], b, k=4.5, largest_u=0.007 * b)
    assert_recovered(tait["bulk_modulus"], b / c, k=4.5, largest_u=0.002 * b / c)
