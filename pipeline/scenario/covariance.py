"""The table [covariance]: how well the orbits are known."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from orbits.dynamics.covariance import sqrt_of
from orbits.errors import InputError
from orbits.reading.numbers import parse_number
from orbits.time.instants import Array
from pipeline.scenario.values import Section, as_list, list_of


def _read_row(row: Any) -> tuple[float, ...]:
    return tuple(parse_number(str(value)) for value in as_list(row))


Rows = Annotated[tuple[tuple[float, ...], ...], list_of(_read_row)]


class Covariance(Section):
    """How well the orbits are known.

    Parameters
    ----------
    parameters : sequence of str
        Named as a fit's results are.
    matrix : rows of float, optional
        Their covariance, in the units that the names state.
    root : rows of float, optional
        In its place, a square root: this times its transpose is the covariance.
    """

    parameters: Annotated[tuple[str, ...], list_of(str)]
    matrix: Rows | None = None
    root: Rows | None = None

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        rows = self.matrix or self.root
        if not rows or (self.matrix and self.root):
            raise InputError("give either matrix or root.")
        count = len(self.parameters)
        if len(set(self.parameters)) < count:
            raise InputError("a parameter is named twice.")
        width = count if self.matrix else len(rows[0])
        if len(rows) != count or any(len(row) != width for row in rows):
            raise InputError(f"it needs {count} rows of {width}, one for each parameter.")
        self.as_sqrt()
        return self

    def as_sqrt(self) -> Array:
        return np.array(self.root) if self.root else sqrt_of(np.array(self.matrix))

    def is_of(self, role: str) -> bool:
        """Return whether it describes an end. The target's parameters have no prefix."""
        of_observer = [name.startswith("observer_") for name in self.parameters]
        of_planets = any(name.startswith("earth_barycenter_") for name in self.parameters)
        roles = {
            "observer": any(of_observer),
            "target": not all(of_observer),
            "planets": of_planets,
        }
        return roles.get(role, False)
