"""The solar corona and wind, with the density of Leblanc, Dulk and Bougeret (1998).

That is a mean for the quiet Sun near the ecliptic; the real density differs by a factor of a few.
"""

import itertools
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.space.bodies import MASSES, SUN
from orbits.time.instants import Array
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath, dot, norm
from pipeline.link.media.medium import Effect, Medium, Passage
from pipeline.link.records import Relative

_SOLAR_RADIUS_KM = MASSES[SUN].radius_km
# Electrons per cm³ times (r in solar radii) to the power 2, 4 and 6.
_DENSITY = (3.3e5, 4.1e6, 8.0e7)
_PLASMA_CONSTANT = 40.308 / 299792458.0  # e²/(8π²ε₀mₑc), in s Hz² m²
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_DIFFERENCE_STEP_S = 2.0
_MIN_IMPACT_PARAMETER_KM = 1e-3
_KM_PER_CM3_IN_PER_M2 = 1e9


def plasma_delay_s(column_per_m2: Array, frequency_hz: Array | float) -> Array:
    """Return the group delay of a column of electrons, which is also its phase advance."""
    return np.asarray(column_per_m2 * (_PLASMA_CONSTANT / np.square(frequency_hz)))


def electron_column(start: Array, end: Array) -> Array:
    """Return electrons per m² along straight rays between heliocentric points (3, n), in km."""
    along = (end - start) / norm(end - start)
    impact_km = np.maximum(norm(np.cross(start, along, axis=0)), _MIN_IMPACT_PARAMETER_KM)
    # With χ the angle from the radius, r = b/sin χ and dl/r² = |dχ|/b. Count χ from the
    # direction that is mostly outward, so that it stays small on a nearly radial ray.
    outward = np.where(dot(start + end, along) < 0, -1.0, 1.0)
    first, last = (np.arctan2(impact_km, outward * dot(point, along)) for point in (start, end))
    chi = (first + last) / 2 + (last - first) / 2 * _NODES[:, None]
    inverse_squared = (np.sin(chi) * _SOLAR_RADIUS_KM / impact_km) ** 2
    mean = _WEIGHTS @ np.polynomial.polynomial.polyval(inverse_squared, _DENSITY) / 2
    return np.asarray(
        mean * np.abs(last - first) * _SOLAR_RADIUS_KM**2 / impact_km * _KM_PER_CM3_IN_PER_M2
    )


class Column(NamedTuple):
    """Electrons per m² along a leg, and their rate."""

    electrons: Relative
    rate: Relative


def _column(start: Event, end: Event) -> Column:
    first, second = (event.states[:6] - event.central[:6] for event in (start, end))
    earlier, later = (
        electron_column(first[:3] + step * first[3:], second[:3] + step * second[3:])
        for step in (-_DIFFERENCE_STEP_S, _DIFFERENCE_STEP_S)
    )
    return Column((earlier + later) / 2, (later - earlier) / (2 * _DIFFERENCE_STEP_S))


class Corona(Medium[tuple[Column, ...]]):
    name = "corona"
    parameter = Parameter(name, name, a_priori=1.0)
    difference_step = 1e4
    is_dispersive = True
    needs_clear_ray = True
    is_slow = True
    is_rough = True

    def check(self, path: SignalPath, has_carrier: bool) -> None:
        if path.spacetime.center != SUN:
            raise InputError("The corona needs the Sun as the central body.")
        if not has_carrier:
            raise InputError(
                "The corona's effect depends on frequency; give frequency or ramps in [link]."
            )

    def trace(self, path: SignalPath, events: list[Event]) -> tuple[Column, ...]:
        return tuple(itertools.starmap(_column, itertools.pairwise(events)))

    def effect(self, traced: tuple[Column, ...], passage: Passage) -> Effect:
        totals = np.zeros((2, len(passage.time)))
        for leg, hertz in zip(traced, passage.leg_hz, strict=True):
            for total, electrons in zip(totals, leg, strict=True):
                total += plasma_delay_s(electrons, hertz)
        totals *= self.scale * passage.clear
        return Effect(*totals)  # the phase is advanced by as much as the group is delayed
