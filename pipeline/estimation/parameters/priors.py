"""Read prior sigmas, such as {"a2": "1e-14 au/d2"}."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orbits.errors import InputError, located, shortened
from orbits.reading.numbers import parse_number
from orbits.reading.units import parse_quantity
from orbits.time.instants import Array
from pipeline.estimation.parameters.solve_for import Unknown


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
