"""The link before the carrier and the media enter: flat space and the field, put together."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.curved import Steps, field_terms
from pipeline.link.flat import clock_terms, flat_terms
from pipeline.link.panels import Tier, solve_tiers
from pipeline.link.path import SignalPath
from pipeline.link.records import ByModel
from relativity.constants import C_KM_S


class Vacuum(NamedTuple):
    shift: ByModel
    """The frequency ratio less 1."""
    pace: ByModel
    """d(light time)/dt."""
    light_time_s: ByModel
    constants_km: tuple[ByModel, ...]
    """Each leg's D."""
    closest_km: Array
    los_velocity_km_s: Array
    sun_angle_deg: Array
    elevation_deg: Array | None
    clock_offset_s: Array | None
    """The light time by the end clocks less that in TDB, if it was asked for."""

    def clocked_light_time_s(self, model: str) -> Array:
        assert self.clock_offset_s is not None
        return self.light_time_s.total(model) + self.clock_offset_s


def solve_vacuum(path: SignalPath, time: Instants, with_clocks: bool, interpolate: bool) -> Vacuum:
    flat_tier, field_tier = Tier(flat_terms, len(time)), Tier(field_terms, len(time))
    clock_tier = Tier(clock_terms, len(time))
    tiers = (flat_tier, field_tier, clock_tier) if with_clocks else (flat_tier, field_tier)
    solve_tiers(tiers, path, time, interpolate)
    flat, field = flat_tier.record, field_tier.record

    def joined(in_flat_space: Array, steps: Steps) -> ByModel:
        rho, r, rbar = steps
        rbar *= field.reduction
        return ByModel(in_flat_space, rho, r, rbar)

    legs = list(zip(flat.legs, field.legs, strict=True))
    closest = [straight.least + bent.closest for straight, bent in legs]
    return Vacuum(
        joined(flat.shift, field.shift),
        joined(flat.pace, field.pace),
        joined(flat.light_time, field.light_time),
        tuple(joined(straight.miss, bent.constant) for straight, bent in legs),
        np.minimum(closest[0], closest[-1]),
        flat.recession * C_KM_S,
        flat.sun_angle,
        flat.elevation,
        clock_tier.record.offset if with_clocks else None,
    )
