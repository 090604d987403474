"""A site on another body, whose coordinates a fit adjusts."""

import math
from collections.abc import Sequence

import numpy as np

from orbits.errors import InputError
from orbits.rotation.sites import BodySite, Spherical
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.parameters.orbit_keys import with_place
from pipeline.estimation.parameters.solve_for import FittedEnd, solved
from pipeline.prediction.covariance.state_partials import (
    SITE_PARAMETERS,
    StatePartials,
    site_partials,
)
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.sections import Scenario

SITE = "site"


class FittedSite(FittedEnd):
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
        scales = 1.0, 1.0, site.spherical.radius_km
        self.parameters = [
            solved(parameter, a_priori=value, scale=scale, is_shared=True, subject=site.name)
            for parameter, value, scale in zip(SITE_PARAMETERS, site.spherical, scales, strict=True)
        ]

    def site(self, values: Array) -> BodySite:
        return self._site.moved_to(Spherical(*values.tolist()).point())

    def stepped(self, values: Array, change: Array) -> Array:
        """A step is straight, which holds over a pole too."""
        start = Spherical(*values.tolist())
        moved = np.array(Spherical.of(start.point() + change @ start.derivatives()))
        # The longitude stays on the same turn, so that its a priori value still holds.
        moved[1] = start.lon_rad + math.remainder(moved[1] - start.lon_rad, math.tau)
        return moved

    def placed(
        self, values: Array, span: Instants, keys: Sequence[str]
    ) -> tuple[Trajectory, StatePartials]:
        site = self.site(values)
        return self.setup.placed_site(site, self.role), site_partials(site)

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        given = getattr(scenario, self.role)
        lat_rad, lon_rad, radius_km = values.tolist()
        place = {
            "lat": f"{math.degrees(lat_rad)!r} deg",
            "lon": f"{math.degrees(lon_rad)!r} deg",
            "radius": f"{radius_km!r} km",
        }
        center = self._site.center if given.center is None else given.center
        return with_place(scenario, self.role, {"center": center, "planetocentric": place})
