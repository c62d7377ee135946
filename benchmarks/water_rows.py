"""The apparent-volume reduction beside CoolProp.

Every row has its own temperature and pressure, anywhere in the liquid's range, and all five
arguments have an uncertainty. Times are CPU times, without the imports of either library.
"""

import sys
import time

import numpy as np

from tests.science.published.water import coolprop_liquid, liquid_states
from tests.science.registered import prepare
from thermodaq.thermo import water

PEER_ROWS = 20_000
MOLAR_MASS = 89.137


def _timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def _reduce(calculation, rows, block):
    """Each block's volumes and their uncertainties."""
    blocks = (calculation.apply(rows[n : n + block]) for n in range(0, len(rows), block))
    columns = (result.columns["apparent_volume"] for result in blocks)
    return np.hstack([(column.values, column.u) for column in columns])


def _plain_coolprop(kelvin, pressure, relative, molality):
    """What a lab's own script does for each row. It gives no uncertainty."""
    at = coolprop_liquid()
    solvent = np.array([at(t, p).rhomass() / 1e3 for t, p in zip(kelvin, pressure, strict=True)])
    density = solvent + relative
    return solvent, -1000 * relative / (molality * density * solvent) + MOLAR_MASS / density


def water_rows(_, count=300_000):
    random = np.random.default_rng(1)
    kelvin, pressure = liquid_states(count)
    relative, molality = random.uniform(-0.01, 0.03, count), random.uniform(0.1, 2, count)
    calculation, rows = prepare(
        "apparent-volume",
        relative_density=(relative, "g/cm^3", 2e-6),
        molality=(molality, "mol/kg", 1e-4),
        temperature=(kelvin, "K", 0.02),
        pressure=(pressure, "MPa", 0.01),
        molar_mass={"value": f"{MOLAR_MASS} g/mol", "u": "0.002 g/mol"},
    )
    water.density(300, 1)  # imports the library
    seconds, (volume, u) = _timed(_reduce, calculation, rows, 10_000)
    if not (np.isfinite(volume).all() and (u > 0).all()):
        sys.exit("A row was flagged, or has no uncertainty.")
    yield f"thermodaq, {count:,} rows, from a cold start: {count / seconds:,.0f} rows/s"
    for block in 10_000, 1000, 100:
        some = rows[: 200 * block]
        rate = len(some) / _timed(_reduce, calculation, some, block)[0]
        yield f"thermodaq, with water's tables built, in blocks of {block:,}: {rate:,.0f} rows/s"

    sample = [column[:PEER_ROWS] for column in (kelvin, pressure, relative, molality)]
    seconds, (solvent, theirs) = _timed(_plain_coolprop, *sample)
    yield f"CoolProp's AbstractState per row, no uncertainty: {len(theirs) / seconds:,.0f} rows/s"
    density = np.abs(water.density(*sample[:2]) / solvent - 1).max()
    apart = np.abs(volume[:PEER_ROWS] - theirs).max()
    yield f"largest differences: density {density:.1e} relative, Vφ {apart:.1e} cm³/mol"
