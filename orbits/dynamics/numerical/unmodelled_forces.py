"""Stand-ins for the forces that an integrated orbit lacks, such as its truncated harmonics.

Those that the field holds are taken as they are. Higher ones are drawn at random, with the sizes of
Kaula's rule, so that several draws show how much the true ones can do.

They move nothing. Carried through the variational equations, they tell what each would have done.
Where a sign or a phase is not known there are several draws, which are independent errors.
"""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from orbits.dynamics.forces.base import ForceContext, to_body_fixed
from orbits.dynamics.forces.solid_tides import LOVE_NUMBERS, bulge_acceleration, has_tides
from orbits.dynamics.forces.spherical_harmonics import field_in_use
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.gravity.harmonics import Coefficients, Series, derivatives
from orbits.dynamics.initial_conditions import Forces
from orbits.dynamics.numerical.third_bodies import Attractors, UnplacedMoon
from orbits.space.bodies import EARTH, MOON, planet_of
from orbits.space.moons import system_of_moon
from orbits.time.instants import Array

# The RMS of a coefficient of degree n is this over n². A gas giant has no such terms to speak of.
_KAULA = {199: 4e-5, 299: 1.2e-5, EARTH: 0.8e-5, MOON: 2.3e-4, 499: 11e-5}
_GAS_GIANTS = (10, 599, 699, 799, 899)
# Those that follow the first ones left out are weaker, and fade faster with height.
_DEGREES = 16
_DEGREES_AVERAGED = 5

# A stand-in for a moon is spread over this part of its orbit's radius, so that no pass is close.
_MOON_SPREAD = 0.15
_FADED = 0.55
_MIN_DEGREES = 7
_JUST_ABOVE_GROUND = 1.001
_A_POINT_KM = 1e-6
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def _kaula(field: GravityField) -> float:
    """Return the constant of Kaula's rule: the body's own, or that of the field's last degrees."""
    if field.body in _KAULA or field.body in _GAS_GIANTS:
        return _KAULA.get(field.body, 0.0)
    n = np.arange(2, field.known_degree + 1)[-_DEGREES_AVERAGED:]
    sizes = np.linalg.norm(field.coefficients[n], axis=1) / np.sqrt(2 * n + 1)
    return float(np.mean(sizes * n**2)) if n.size else 0.0


def _drawn(field: GravityField, draw: int) -> Coefficients:
    lowest = field.degree + 1
    n = lowest + np.arange(_DEGREES)[:, None]
    # A stored covariance refers to these draws, so they come from the generator that NumPy froze.
    real, imaginary = np.random.RandomState(draw).normal(size=(2, _DEGREES, lowest + _DEGREES))
    coefficients = (real + 1j * imaginary) * _kaula(field) / n**2
    known = field.coefficients[lowest : lowest + _DEGREES, : lowest + _DEGREES]
    coefficients[: len(known)] = 0
    coefficients[: len(known), : known.shape[1]] = known
    return np.asarray(coefficients)


@functools.lru_cache(maxsize=4)
def truncated_accelerations(field: GravityField, draws: int) -> Series:
    """Return the series of x for each draw, then those of y, and then those of z."""
    coefficients = np.array([_drawn(field, draw) for draw in range(draws)])
    slopes = derivatives(coefficients, field.degree + 1)
    return Series.of(slopes * field.gm_km3_s2 / field.radius_km**2, field.degree + 2)


class UnmodelledForce(ABC):
    key: ClassVar[str]
    title: ClassVar[str]
    remedy: ClassVar[str]
    draws: ClassVar[int]

    @classmethod
    def names(cls) -> list[str]:
        """Return each draw's name as a parameter."""
        return [cls.key] if cls.draws == 1 else [f"{cls.key}_{k + 1}" for k in range(cls.draws)]

    @classmethod
    def is_lacking(cls, settings: Forces) -> bool:
        """Return False if these settings model the whole of it."""
        return True

    def __init__(self, settings: Forces, draws: int | None = None) -> None:
        """Fewer `draws` than usual are quicker, and rougher."""
        self._settings = settings
        self.count = min(self.draws, draws or self.draws)

    def accelerations(
        self, context: ForceContext, attractors: Attractors, position: Array
    ) -> Array | None:
        """Return (draw, 3, n), or None where there is no such force."""
        drawn = None if context.primary is None else self._drawn(context, attractors, position)
        return None if drawn is None else drawn / math.sqrt(self.count)

    @abstractmethod
    def _drawn(
        self, context: ForceContext, attractors: Attractors, position: Array
    ) -> Array | None:
        """Return each draw at its whole size. the context has a primary."""


class HigherHarmonics(UnmodelledForce):
    key = "gravity"
    title = "higher harmonics"
    remedy = "give gravity a file, and a degree, that reach higher"
    draws = 16

    def __init__(self, settings: Forces, draws: int | None = None) -> None:
        super().__init__(settings, draws)
        self._switched_off = {body: replace(field, degree=1) for body, field in FIELDS.items()}

    def _drawn(
        self, context: ForceContext, attractors: Attractors, position: Array
    ) -> Array | None:
        body = context.primary_body
        field = field_in_use(self._settings, body) or self._switched_off.get(body)
        if field is None:
            return None
        series = truncated_accelerations(field, self.count)
        orientation = context.orientation(body)
        points = to_body_fixed(orientation, position) / field.radius_km
        # A degree fades by R/r more than the one before, so from high up the first few tell all.
        lowest = max(float(np.linalg.norm(points, axis=0).min()), _JUST_ABOVE_GROUND)
        further = max(round(math.log(_FADED) / -math.log(lowest)), _MIN_DEGREES)
        own = series.at(points, series.lowest + further - 1).reshape(3, self.count, -1)
        return np.asarray(np.einsum("acn,akn->kcn", orientation[:, :3], own))


class Tides(UnmodelledForce):
    """The whole solid tide on the primary, with its built-in Love number."""

    key = "tides"
    title = "tides"
    remedy = "set solid_tides = true in the dynamics, or add k2 to --solve"
    draws = 1

    @classmethod
    def is_lacking(cls, settings: Forces) -> bool:
        return not has_tides(settings)

    def _drawn(
        self, context: ForceContext, attractors: Attractors, position: Array
    ) -> Array | None:
        if context.primary_body not in LOVE_NUMBERS:
            return None
        assert context.primary is not None
        masses = context.masses
        size = LOVE_NUMBERS[context.primary_body] * masses.radii_km[context.primary] ** 5
        bulge = bulge_acceleration(context.states, masses.gm_km3_s2, context.primary, position)
        return np.asarray(size * bulge[None])


def _attraction(toward: Array, spread_km: Array | float = 0.0) -> Array:
    """Return the acceleration for a GM of 1, toward places (..., 3, n)."""
    squared = (toward * toward).sum(axis=-2, keepdims=True) + spread_km**2
    return np.asarray(toward / squared**1.5)


def unplaced_round(context: ForceContext, attractors: Attractors) -> list[UnplacedMoon]:
    """Return the moons with no place in the primary's system."""
    primary = context.masses.codes[context.primary or 0]
    system = system_of_moon(primary) or primary
    return [moon for moon in attractors.unplaced if system_of_moon(moon.code) == system]


def _unmodelled_acceleration(
    unplaced: UnplacedMoon, toward_planet: Array, from_planet: Array
) -> Array:
    """Return a moon's attraction on a place, less what the model has for it."""
    gm, _, orbit_km = unplaced.moon
    is_close = np.abs(np.linalg.norm(toward_planet, axis=0) / orbit_km - 1) < 2 * _MOON_SPREAD
    pull = _attraction(toward_planet + from_planet, _MOON_SPREAD * orbit_km * is_close)
    # The planet's own centre, from which `toward_planet` is 0, feels no lumped mass.
    return gm * (pull - _attraction(toward_planet, _A_POINT_KM) if unplaced.is_lumped else pull)


class UnplacedMoons(UnmodelledForce):
    """Each is put on a circle over its planet's equator, at a phase that differs by draw."""

    key = "moons"
    title = "moons"
    remedy = "add a kernel of the planet's moons to kernels"
    draws = 4

    def _drawn(
        self, context: ForceContext, attractors: Attractors, position: Array
    ) -> Array | None:
        unplaced = unplaced_round(context, attractors)
        if not unplaced:
            return None
        system = unplaced[0].code // 100
        row = context.masses.codes.index(system)
        planet = context.states[row, :3]
        planet_gm = context.masses.gm_km3_s2[row]
        pole = context.orientation(planet_of(system))[2, :3, 0]
        node = np.cross([0, 0, 1], pole) / math.hypot(*pole[:2])
        equator = np.column_stack([node, np.cross(pole, node)])
        total = np.zeros((self.count, *position.shape))
        for moon in unplaced:
            gm, _, orbit_km = moon.moon
            phases = _GOLDEN_ANGLE * moon.code + math.tau * np.arange(self.count) / self.count
            angles = phases[:, None] + math.sqrt(planet_gm / orbit_km**3) * context.time.seconds
            from_planet = equator @ np.stack([np.cos(angles), np.sin(angles)], axis=1) * orbit_km
            total += _unmodelled_acceleration(moon, planet - position, from_planet)
            if moon.moves_planet:
                displaced = planet - position - from_planet * gm / planet_gm
                total += planet_gm * (_attraction(displaced) - _attraction(planet - position))
            else:  # the primary is attracted too, and the orbit counts from there
                total -= _unmodelled_acceleration(moon, planet, from_planet)
        return total


UNMODELLED_FORCES: list[type[UnmodelledForce]] = [HigherHarmonics, Tides, UnplacedMoons]
