"""The link before the carrier and the media enter: flat space and the field, put together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants, Mask
from pipeline.link.geometry.echo import Echo, echo_terms
from pipeline.link.geometry.flat import FlatTerms, clock_terms, flat_terms
from pipeline.link.geometry.path import SignalPath
from pipeline.link.geometry.pointing import Pointing, pointing_terms
from pipeline.link.gravity.doppler import GravityTerms, Steps, beside_rho, gravity_terms
from pipeline.link.gravity.planetary_shapiro import NearbyTerms, is_nearby, nearby_terms
from pipeline.link.interpolation.panels import Method, tabulate
from pipeline.link.interpolation.tabulation import Tabulation
from pipeline.link.records import ByModel


class Vacuum(NamedTuple):
    shift: ByModel
    """The frequency ratio less 1."""
    light_time_rate: ByModel
    """d(light time)/dt."""
    log_rate: Array
    """d ln(ratio)/dt, for ρ."""
    light_time_s: ByModel
    constants_km: tuple[ByModel, ...]
    """Each leg's D."""
    closest_km: Array
    recession: Array
    """The relative velocity along the last leg, over c."""
    sun_angle_deg: Array
    time_to_occultation_s: Array
    """Where it is positive, no planet occults a leg."""
    pointing: Pointing | None
    clock_offset_s: Array | None
    """The light time by the end clocks less that in TDB, if it was asked for."""
    is_mean: Mask | None
    """Where the first three are means over the count that was asked for, which nothing grazes."""
    echo: Echo | None

    def clocked_light_time_s(self, model: str) -> Array:
        assert self.clock_offset_s is not None
        return self.light_time_s.total(model) + self.clock_offset_s


def _add_nearby(flat: FlatTerms, gravity: GravityTerms, nearby: NearbyTerms) -> None:
    for total, part in (
        (gravity.shift.rho_less_flat, nearby.log_intervals * (1 + flat.shift)),
        (
            gravity.light_time_rate.rho_less_flat,
            nearby.log_intervals * (flat.light_time_rate - 1),
        ),
        (gravity.light_time.rho_less_flat, nearby.delay),
        (gravity.rate, nearby.rate),
    ):
        total += part
    least = gravity.time_to_occultation
    np.minimum(least, nearby.time_to_occultation, out=least)


def _present(*tabulations: Tabulation[Any] | None) -> list[Tabulation[Any]]:
    return [tabulation for tabulation in tabulations if tabulation]


def solve_vacuum(
    path: SignalPath,
    time: Instants,
    method: Method,
    *,
    clocks: bool,
    pointing: bool,
    count_s: float = 0.0,
    others: Sequence[Tabulation[Any]] = (),
) -> Vacuum:
    """`others` are solved alongside, so that they share the light-time solution."""
    size = len(time)
    has_nearby = any(is_nearby(path, planet) for planet in path.spacetime.planets)
    flat_tabulation = Tabulation(flat_terms, size)
    gravity_tabulation = Tabulation(gravity_terms, size, slow=True)
    nearby_tabulation = Tabulation(nearby_terms, size) if has_nearby else None
    clock_tabulation = Tabulation(clock_terms, size) if clocks else None
    pointing_tabulation = Tabulation(pointing_terms, size) if pointing else None
    averaged = _present(flat_tabulation, gravity_tabulation, nearby_tabulation, *others)
    echo_tabulation = Tabulation(echo_terms, size) if pointing and path.target.surface else None
    at_the_tag = _present(clock_tabulation, pointing_tabulation, echo_tabulation)
    tabulate(averaged + at_the_tag, path, time, method, count_s)
    flat = flat_tabulation.record
    gravity = gravity_tabulation.record
    if nearby_tabulation:
        _add_nearby(flat, gravity, nearby_tabulation.record)

    def joined(in_flat_space: Array, steps: Steps) -> ByModel:
        for identification, step in zip(beside_rho(path.spacetime), steps.less_rho, strict=True):
            if identification.is_isotropic:
                step *= gravity.reduction
        return ByModel(in_flat_space, *steps)

    legs = list(zip(flat.legs, gravity.legs, strict=True))
    # Sums are made in place, since a block's arrays are large.
    closest = [
        np.add(straight.least, curved.closest, out=straight.least) for straight, curved in legs
    ]
    least = np.minimum(closest[0], closest[-1], out=closest[0])
    is_mean = None
    if count_s:
        is_clear = least > path.spacetime.radius_km + flat_tabulation.fastest_km_s * count_s
        is_mean = is_clear & ~np.any([tabulation.pending for tabulation in averaged], axis=0)
    return Vacuum(
        shift=joined(flat.shift, gravity.shift),
        light_time_rate=joined(flat.light_time_rate, gravity.light_time_rate),
        log_rate=np.add(flat.rate, gravity.rate, out=flat.rate),
        light_time_s=joined(flat.light_time, gravity.light_time),
        constants_km=tuple(
            joined(straight.impact_parameter_km, curved.constant) for straight, curved in legs
        ),
        closest_km=least,
        recession=flat.recession,
        sun_angle_deg=flat.sun_angle,
        time_to_occultation_s=gravity.time_to_occultation,
        pointing=pointing_tabulation.record if pointing_tabulation else None,
        clock_offset_s=clock_tabulation.record.offset if clock_tabulation else None,
        is_mean=is_mean,
        echo=echo_tabulation.record if echo_tabulation else None,
    )
