"""A site on another body, whose coordinates a fit adjusts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbits.errors import InputError
from orbits.reading.units import Kind
from orbits.rotation.sites import BodySite, Spherical
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.parameters.solve_for import Unknown
from pipeline.prediction.covariance.state_partials import SITE_NAMES, VariedEnd, site_partials
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.ends import End

SITE = "site"
_FAMILIES: tuple[tuple[str, Kind], ...] = (
    ("site_lat", "angle"),
    ("site_lon", "angle"),
    ("site_radius", "length"),
)


class FittedSite:
    has_free_state = False

    def __init__(self, setup: LinkSetup) -> None:
        """It is the target, or failing that the observer."""
        roles = [role for role in ("target", "observer") if setup.body_site(role)]
        site = setup.body_site(roles[0]) if roles else None
        if site is None:
            raise InputError(
                "site needs an end on the Moon, a planet or another body. Give the target a rough "
                "place, with center and planetocentric."
            )
        self.role = roles[0]
        self.setup = setup
        self._site = site
        sizes = 1.0, 1.0, site.spherical.radius_km
        self.unknowns = [
            Unknown(named.name, family, start, size, named.unit_size, kind)
            for named, (family, kind), start, size in zip(
                SITE_NAMES, _FAMILIES, site.spherical, sizes, strict=True
            )
        ]
        self.keys = [each.name for each in self.unknowns]

    def site(self, values: Array) -> BodySite:
        return self._site.moved_to(Spherical(*values.tolist()).point())

    def stepped(self, values: Array, change: Array) -> Array:
        """A step is straight, which holds over a pole too."""
        start = Spherical(*values.tolist())
        moved = np.array(Spherical.of(start.point() + change @ start.derivatives()))
        # The longitude stays on the same turn, so that a prior about it still holds.
        moved[1] = start.lon_rad + math.remainder(moved[1] - start.lon_rad, math.tau)
        return moved

    def placed(
        self, values: Array, span: Instants, keys: Sequence[str]
    ) -> tuple[Trajectory, VariedEnd]:
        site = self.site(values)
        return self.setup.placed_site(site, self.role), VariedEnd(
            self.role, len(keys), site_partials(site)
        )

    def scenario_keys(self, values: Array, given: End) -> dict[str, Any]:
        lat_rad, lon_rad, radius_km = values.tolist()
        place = {
            "lat": f"{math.degrees(lat_rad)!r} deg",
            "lon": f"{math.degrees(lon_rad)!r} deg",
            "radius": f"{radius_km!r} km",
        }
        center = self._site.center if given.center is None else given.center
        return {"center": center, "planetocentric": place}
