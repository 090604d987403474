"""A satellite whose mean elements a fit adjusts."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from orbits.dynamics.analytic.mean_elements import MeanElements
from orbits.dynamics.analytic.sgp4_orbit import Sgp4Orbit
from orbits.errors import InputError
from orbits.formats.common.element_set import ElementSet
from orbits.time.instants import DAY_S, Array, Instants
from orbits.time.scales import Times
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.parameters.orbit import force_words
from pipeline.estimation.parameters.solve_for import Unknown
from pipeline.prediction.covariance.state_partials import VariedEnd
from pipeline.prediction.setup.link_setup import LinkSetup

# The angle from the node, argp + mean anomaly. It and the eccentricity's two parts stay well
# defined on a circle, where argp does not.
MEAN_LATITUDE = "mean_latitude_deg"
_DEGREE = math.pi / 180
# What is not known to 1 % of its natural size is held. These make that about the error of poor
# elements: 7 km across the track, and along it 70 km, or as much in a day.
_ACROSS_SIZE = 0.1
_ALONG_SIZE = 1.0
_MOTION_SIZE = 0.01
_BSTAR_SIZE = 0.1
# Derivatives are central differences over this angle, which is 70 m in low orbit.
_NUDGE_RAD = 1e-5
_BSTAR_NUDGE = 1e-6
_MARGIN_S = 60.0


def _unknowns(elements: MeanElements) -> list[Unknown]:
    def angle(name: str, degrees: float, size: float) -> Unknown:
        return Unknown(name, name.removesuffix("_deg"), degrees * _DEGREE, size, _DEGREE, "angle")

    turns = elements.revolutions_per_day
    argp = math.radians(elements.argp_deg)
    return [
        Unknown("revolutions_per_day", "revolutions_per_day", turns, _MOTION_SIZE * turns),
        Unknown("ecc_cos_argp", "ecc", elements.ecc * math.cos(argp), _ACROSS_SIZE),
        Unknown("ecc_sin_argp", "ecc", elements.ecc * math.sin(argp), _ACROSS_SIZE),
        angle("inc_deg", elements.inc_deg, _ACROSS_SIZE),
        angle("raan_deg", elements.raan_deg, _ACROSS_SIZE),
        angle(MEAN_LATITUDE, (elements.argp_deg + elements.mean_anomaly_deg) % 360, _ALONG_SIZE),
        Unknown("bstar", "bstar", elements.bstar, _BSTAR_SIZE),
    ]


def _elements(start: MeanElements, values: Array) -> MeanElements:
    turns, ecc_cos, ecc_sin, inc, raan, latitude, bstar = values.tolist()
    argp = math.atan2(ecc_sin, ecc_cos)
    anomaly = latitude - argp
    inc = math.remainder(inc, math.tau)
    if inc < 0:  # the same plane, from its other node
        inc, raan, argp = -inc, raan + math.pi, argp + math.pi
    angles = [math.degrees(each) % 360 for each in (inc, raan, argp, anomaly)]
    return MeanElements._make([start.epoch, turns, math.hypot(ecc_cos, ecc_sin), *angles, bstar])


class FittedElements:
    """The epoch stays that of the set which serves in the middle of the data."""

    role = "target"

    def __init__(self, setup: LinkSetup, middle: Times, wanted: Collection[str]) -> None:
        for word in force_words():
            if word in wanted and word != "drag":
                raise InputError(f"SGP4 has no {word}. Solve for state, and for drag, its BSTAR.")
        satellite = setup.element_set(self.role, float(middle.tdb().seconds[0]))
        assert satellite
        self.setup = setup
        self._satellite = satellite
        self._start = satellite.read()
        self.epoch = Times.from_stamps([satellite.epoch], "utc").tdb()
        every = _unknowns(self._start)
        self._is_free = np.array(
            [("drag" if each.name == "bstar" else "state") in wanted for each in every]
        )
        self._all_values = np.array([each.start for each in every])
        self.unknowns = [
            each for each, is_free in zip(every, self._is_free, strict=True) if is_free
        ]
        self.keys = [each.name for each in self.unknowns]

    def elements(self, values: Array) -> MeanElements:
        whole = self._all_values.copy()
        whole[self._is_free] = values
        return _elements(self._start, whole)

    def element_set(self, values: Array) -> ElementSet:
        return self._satellite._replace(read=lambda: self.elements(values))

    def stepped(self, values: Array, change: Array) -> Array:
        return values + change

    def placed(
        self, values: Array, span: Instants, keys: Sequence[str]
    ) -> tuple[Trajectory, VariedEnd]:
        first, last = span.seconds.tolist()
        name = self._satellite.name or "the satellite"

        def orbit(own: Array) -> Sgp4Orbit:
            return Sgp4Orbit(name, self.elements(own), (first - _MARGIN_S, last + _MARGIN_S))

        # A nudge of the mean motion grows with each day from the epoch.
        days = float(np.abs(span.since(self.epoch)).max()) / DAY_S
        sizes = {"revolutions_per_day": _NUDGE_RAD / math.tau / (days + 0.1), "bstar": _BSTAR_NUDGE}
        nudges = [sizes.get(key, _NUDGE_RAD) * (np.array(self.keys) == key) for key in keys]
        pairs = [(orbit(values + each), orbit(values - each), 2 * each.sum()) for each in nudges]

        def partials(time: Instants) -> Array:
            return np.array(
                [(more.evaluate(time) - less.evaluate(time))[:6] / gap for more, less, gap in pairs]
            )

        return self.setup.in_frame(orbit(values)), VariedEnd(self.role, len(keys), partials)
