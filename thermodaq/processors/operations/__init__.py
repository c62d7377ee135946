"""General operations on streams, which know nothing of any one instrument or liquid."""

from thermodaq.processors.operations import bracket, custom, fit, interpolate, means, steady

METHODS = [
    steady.steady,
    means.plateau,
    means.replicates,
    bracket.bracket,
    means.standard,
    interpolate.interpolate,
    fit.fit,
    custom.formula,
    custom.python,
]
