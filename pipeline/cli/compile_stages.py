"""The functions that a job asks for one after another, so that some can be compiled ahead.

A wrong entry costs only time. A test holds each to what its job really compiles.
"""

import importlib
from typing import Any, NamedTuple

from numba.core import types

_NUMBER = types.float64
_WHOLE = types.int64
_ROW = types.float64[::1]
_ROWS = types.float64[:, ::1]
_STACK = types.float64[:, :, ::1]
_INDICES = types.int64[::1]


class CompiledFunction(NamedTuple):
    name: str
    """The module and the function, joined by a dot."""
    arguments: tuple[Any, ...]

    def find(self) -> Any:
        module, _, name = self.name.rpartition(".")
        return getattr(importlib.import_module(module), name)


class Stage(NamedTuple):
    title: str
    first: str
    """The function whose compiling shows that the stage has begun."""
    later: tuple[CompiledFunction, ...]
    """Helpers work from the end, so the slowest, and those needed latest, go there."""


def _function(name: str, *arguments: Any) -> CompiledFunction:
    return CompiledFunction(name, arguments)


_LINK = (
    _function("relativity.compiled.straight_legs.slide_to_emission", _ROWS, _ROWS, _ROW),
    _function("relativity.compiled.straight_legs.straight_leg", _ROWS, _ROWS, _ROWS),
    _function(
        "relativity.compiled.point_masses.add_potential", _ROWS, _ROWS, _NUMBER, _NUMBER, _ROWS
    ),
    _function("relativity.compiled.curved_legs.clock_excess", _ROWS, _ROWS, _ROWS, _NUMBER),
    _function("relativity.compiled.point_masses.body_when_passed", *[_ROWS] * 4),
    _function(
        "relativity.compiled.point_masses.add_point_mass", *[_ROWS] * 4, *[_NUMBER] * 3, _ROWS
    ),
    _function(
        "relativity.compiled.weak_legs.weak_leg", *[_ROWS] * 5, *[_ROW] * 3, *[_NUMBER] * 3, _ROW
    ),
)
_SPHERICAL_HARMONICS = (
    _function("orbits.rotation.iau._euler_angles", _ROWS, _ROWS, _ROW, _ROW),
    _function("orbits.rotation.rotation._from_euler", _ROWS),
    _function("orbits.dynamics.forces.base.to_body_fixed", _STACK, _ROWS),
    _function("orbits.dynamics.gravity.harmonics._sum", _ROWS, _ROWS, _WHOLE, _WHOLE, _ROWS, _ROWS),
    _function("orbits.dynamics.forces.base.body_fixed_to_icrf", _STACK, _ROWS),
)
_STEPS = (
    _function("orbits.dynamics.picard_chebyshev.tail", _ROWS),
    _function("orbits.dynamics.picard_chebyshev.series_of", _ROWS, _NUMBER, _STACK),
    _function("orbits.dynamics.picard_chebyshev.sum_series", _STACK, _INDICES, _ROW),
    _function(
        "orbits.dynamics.forces.solar_radiation_pressure._discs", _STACK, _ROW, _INDICES, _ROWS
    ),
    _function(
        "orbits.dynamics.forces.solar_radiation_pressure._srp_acceleration", _ROWS, _STACK, _ROWS
    ),
    _function("orbits.dynamics.picard_chebyshev.newtonian_gradient", _STACK, _ROW, _ROWS),
    _function(
        "orbits.dynamics.picard_chebyshev.solve_variational_equations",
        _ROWS,
        _NUMBER,
        _STACK,
        _STACK,
    ),
)
STAGES = (
    Stage("the link", "orbits.time.daily_table._interpolate", _LINK),
    Stage(
        "Kepler's equation",
        "orbits.dynamics.analytic.kepler_equation.time_since_periapsis",
        _SPHERICAL_HARMONICS,
    ),
    Stage(
        "the integrator",
        "orbits.dynamics.picard_chebyshev.picard_iterate",
        _SPHERICAL_HARMONICS + _STEPS,
    ),
)
