"""One number that a fit solves for."""

import math
from typing import NamedTuple

from orbits.dynamics.parameter import Parameter
from orbits.reading.units import Kind


class Unknown(NamedTuple):
    name: str
    """In the results."""
    family: str
    """The word by which it is given a prior, with the others of its kind."""
    start: float
    natural_size: float = math.nan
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
            parameter.natural_size,
            parameter.unit_size,
            parameter.kind,
            parameter.bounds,
            parameter.least_in_nature,
        )
