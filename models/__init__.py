"""The mathematics alone: inputs, cost terms, limits, the expression language, the Pyomo model and the Solution."""

from . import limits as limits
