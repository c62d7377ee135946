"""Call a method or a fit model by its registered name. A column is (values, unit)."""

import numpy as np

from tests.support.chains import bound, fail, readings
from thermodaq.core import units
from thermodaq.processors.arguments import read_setting
from thermodaq.processors.calculation import Calculation
from thermodaq.processors.method import ANY
from thermodaq.processors.model import find_model


def _split(given):
    columns = {name: x for name, x in given.items() if isinstance(x, tuple)}
    return columns, {name: x for name, x in given.items() if name not in columns}


def prepare(method, /, folder=None, **given):
    """The calculation and its rows. Whatever is not a column is a parameter as a user writes it."""
    columns, params = _split(given)
    rows = readings(**{name: (np.atleast_1d(x[0]), *x[1:]) for name, x in columns.items()})
    supplied = {name: column.unit for name, column in rows.columns.items()}
    place = {} if folder is None else {"folder": folder}
    return Calculation(bound(method, supplied, {"params": params}, **place), fail), rows


def columns_of(method, /, **given):
    calculation, rows = prepare(method, **given)
    return calculation.apply(rows).columns


def reduce(method, /, **given):
    """Each result's values in its declared unit, with NaN in a flagged row."""
    return {name: column.values for name, column in columns_of(method, **given).items()}


def fit(name, /, fixed=None, **given):
    model = find_model(name)
    columns, written = _split(given)
    rows = len(next(iter(columns.values()))[0])
    data, taken = {}, {}
    for key, (values, unit) in columns.items():
        var = model.inputs[key]
        taken[key] = unit if var.unit == ANY else var.unit
        scale, shift = units.conversion(unit, taken[key], difference=var.difference)
        data[key] = np.broadcast_to(np.asarray(values, float) * scale + shift, rows)
    params = {k: read_setting(x, model.params[k], model.params[k].unit) for k, x in written.items()}
    return model.fit(data, params, fixed or {}, taken)
