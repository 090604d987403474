"""Read prior sigmas, such as {"a2": "1e-14 au/d2"}."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orbits.errors import InputError, located, shortened
from orbits.reading.numbers import parse_number
from orbits.reading.units import parse_quantity
from orbits.time.instants import Array
from pipeline.estimation.orbit_parameters import Parameter

_KINDS: dict[str, Any] = {
    **dict.fromkeys(("position", "observer_position"), "length"),
    **dict.fromkeys(("velocity", "observer_velocity", "manoeuvres"), "speed"),
    **dict.fromkeys(("a1", "a2", "a3"), "acceleration"),
    "area_to_mass": "area to mass",
}


def prior_sigmas(priors: Mapping[str, Any], parameters: Sequence[Parameter]) -> Array:
    """A family takes a quantity with its unit; a result's own name takes a number in that unit."""
    sigmas = np.full(len(parameters), np.inf)
    for written, value in priors.items():
        key = written.strip().lower().replace("-", "_")
        own = [index for index, each in enumerate(parameters) if key in (each.family, each.name)]
        with located(f"prior {shortened(written)}"):
            if not own:
                known = ", ".join(dict.fromkeys(each.family for each in parameters))
                raise InputError(f"it is not being solved for. A prior can be on {known}.")
            if key in _KINDS:
                sigma = float(parse_quantity(value, _KINDS[key]))
            else:
                sigma = parse_number(str(value)) * parameters[own[0]].unit
            if not 0 < sigma < np.inf:
                raise InputError("a sigma must be positive.")
        sigmas[own] = sigma
    return sigmas
