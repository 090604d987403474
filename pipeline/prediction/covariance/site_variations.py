"""How a site's states change with its coordinates."""

import math

import numpy as np

from orbits.rotation.sites import BodySite
from orbits.time.instants import Array, Instants
from pipeline.prediction.covariance.state_partials import Named, StatePartials

# In the order of `Spherical`.
SITE_NAMES = (
    Named("site_lat_deg", math.pi / 180),
    Named("site_lon_deg", math.pi / 180),
    Named("site_radius_km"),
)


def site_partials(site: BodySite) -> StatePartials:
    derivatives = site.spherical.derivatives()

    def partials(time: Instants) -> Array:
        return np.ascontiguousarray(site.carried(derivatives, time)[:, :6])

    return partials
