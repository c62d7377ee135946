"""The fits of `thermodaq.thermo`, declared as models."""

from thermodaq.processors.model import Model

MODELS: list[Model] = []
