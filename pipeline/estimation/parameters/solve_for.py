"""The solve-for parameters of a fit, and their a priori errors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError, located, shortened
from orbits.parameter import Parameter
from orbits.reading.numbers import parse_number
from orbits.reading.units import Kind, parse_quantity
from orbits.time.instants import Array


class Unknown(NamedTuple):
    name: str
    """In the results."""
    family: str
    """The word by which it is given a prior, with the others of its kind."""
    start: float
    scale: float = math.nan
    unit_size: float = 1.0
    """The unit in its name, in the units used inside."""
    kind: Kind | None = None
    """What a prior for its family measures; None for a bare number."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """Those within which a scenario can hold it."""
    least_in_nature: float = -math.inf

    @classmethod
    def of(cls, parameter: Parameter, start: float) -> "Unknown":
        return cls(
            parameter.result_name,
            parameter.key,
            start,
            parameter.scale,
            parameter.unit_size,
            parameter.kind,
            parameter.bounds,
            parameter.least_in_nature,
        )


def _sigma(value: Any, key: str, unknown: Unknown) -> float:
    """A family takes a quantity with its unit; a result's own name takes a number in that unit."""
    if key == unknown.family and unknown.kind:
        sigma = float(parse_quantity(value, unknown.kind))
    else:
        sigma = parse_number(str(value)) * unknown.unit_size
    if not 0 < sigma < np.inf:
        raise InputError("a sigma must be positive.")
    return sigma


def prior_sigmas(priors: Mapping[str, Any], unknowns: Sequence[Unknown]) -> Array:
    sigmas = np.full(len(unknowns), np.inf)
    for written, value in priors.items():
        key = written.strip().lower().replace("-", "_")
        meant = [index for index, each in enumerate(unknowns) if key in (each.family, each.name)]
        with located(f"prior {shortened(written)}"):
            if not meant:
                known = ", ".join(dict.fromkeys(each.family for each in unknowns))
                raise InputError(f"it is not being solved for. A prior can be on {known}.")
            sigmas[meant] = _sigma(value, key, unknowns[meant[0]])
    return sigmas
