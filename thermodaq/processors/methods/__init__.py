"""The science of `thermodaq.thermo`, declared as methods."""

from thermodaq.processors.method import Method
from thermodaq.processors.methods import calibration, compression, viscosity

METHODS = [
    declared
    for module in (calibration, compression, viscosity)
    for declared in vars(module).values()
    if isinstance(declared, Method)
]
