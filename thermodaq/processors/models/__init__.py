"""The fits of `thermodaq.thermo`, declared as models."""

from thermodaq.processors.model import Model
from thermodaq.processors.models import (
    calibration,
    compression,
    diffusion,
    mixtures,
    solutions,
    viscosity,
)

_TOPICS = (calibration, viscosity, compression, diffusion, solutions, mixtures)
MODELS = [
    *(x for topic in _TOPICS for x in vars(topic).values() if isinstance(x, Model)),
    *solutions.equations_of_state,
]
