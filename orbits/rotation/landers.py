"""Well-known sites on the Moon and Mars."""

import math
from typing import NamedTuple

import numpy as np

from orbits.reading.dates import parse_date
from orbits.reading.text import squeeze
from orbits.rotation.sites import Spherical
from orbits.space.bodies import MOON
from orbits.time.instants import DAY_S, Array

_MARS = 499


class Lander(NamedTuple):
    name: str
    body: int
    fixed_km: Array
    landed: str
    also_called: tuple[str, ...] = ()

    @property
    def coverage(self) -> Array:
        return np.array([[(parse_date(self.landed).day - 0.5) * DAY_S, np.inf]])


def _reflector(name: str, metres: tuple[float, float, float], landed: str, *others: str) -> Lander:
    return Lander(name, MOON, np.array(metres) / 1000, landed, others)


def _on_mars(name: str, place: tuple[float, float, float], landed: str, *others: str) -> Lander:
    lat_deg, lon_deg, radius_km = place
    point = Spherical(math.radians(lat_deg), math.radians(lon_deg), radius_km).point()
    return Lander(name, _MARS, point, landed, others)


LANDERS = (
    # The laser reflectors, in DE421's mean-Earth frame (Park and others, AJ 161, 105, 2021).
    _reflector("Apollo 11", (1591747.649, 691222.200, 20398.110), "1969-07-21"),
    _reflector("Apollo 14", (1652818.682, -520454.587, -110361.165), "1971-02-05"),
    _reflector("Apollo 15", (1554937.504, 98604.885, 764412.810), "1971-07-31"),
    _reflector("Lunokhod 1", (1114958.865, -780934.127, 1075632.692), "1970-11-17", "Luna 17"),
    _reflector("Lunokhod 2", (1339388.213, 802310.526, 755849.393), "1973-01-16", "Luna 21"),
    # Planetocentric, in the IAU's frame of 2015. The Vikings are fitted to JPL's ranges, as
    # docs/experiment.md shows. InSight is from images (Golombek and others, 2020), to about 1 km.
    _on_mars("Viking 1", (22.27077, 312.04874, 3389.371), "1976-07-20", "VL1"),
    _on_mars("Viking 2", (47.66899, 134.28036, 3381.875), "1976-09-03", "VL2"),
    _on_mars("InSight", (4.502, 135.623, 3393.0), "2018-11-26"),
)


def find_lander(name: str) -> Lander | None:
    wanted = squeeze(name).removesuffix("lander").removesuffix("reflector")
    return next(
        (
            lander
            for lander in LANDERS
            if wanted in map(squeeze, (lander.name, *lander.also_called))
        ),
        None,
    )
