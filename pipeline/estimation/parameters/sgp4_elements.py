"""A satellite whose mean elements a fit adjusts."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from orbits.dynamics.analytic.mean_elements import MeanElements
from orbits.dynamics.analytic.sgp4_orbit import Sgp4Orbit
from orbits.dynamics.forces.central_body import central_keys
from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.time.instants import DAY_S, Array, Instants
from orbits.time.scales import Times
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.parameters.orbit import force_words
from pipeline.estimation.parameters.orbit_keys import with_place
from pipeline.estimation.parameters.solve_for import FittedEnd, solved
from pipeline.prediction.covariance.state_partials import StatePartials
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.mean_elements import sgp4_keys
from pipeline.scenario.sections import Scenario

# The angle from the node, argp + mean anomaly. It and the eccentricity's two parts stay well
# defined on a circle, where argp does not.
MEAN_LATITUDE = "mean_latitude_deg"
_DEGREE = math.pi / 180
# What is not known to 1 % of its scale is held. These make that about the error of poor
# elements: 7 km across the track, and along it 70 km, or as much in a day.
_ACROSS_SIZE = 0.1
_ALONG_SIZE = 1.0
_MOTION_SIZE = 0.01
_BSTAR_SIZE = 0.1
# Derivatives are central differences over this angle, which is 70 m in low orbit.
_STEP_RAD = 1e-5
_BSTAR_STEP = 1e-6
_MARGIN_S = 60.0


def _parameters(elements: MeanElements) -> list[Parameter]:
    def number(name: str, value: float, scale: float, family: str = "") -> Parameter:
        return Parameter(name, name, a_priori=value, scale=scale, word="state", family=family)

    def angle(key: str, degrees: float, scale: float) -> Parameter:
        return Parameter(key, f"{key}_deg", "angle", "deg", degrees * _DEGREE, scale, "state")

    revolutions = elements.revolutions_per_day
    argp = math.radians(elements.argp_deg)
    return [
        number("revolutions_per_day", revolutions, _MOTION_SIZE * revolutions),
        number("ecc_cos_argp", elements.ecc * math.cos(argp), _ACROSS_SIZE, "ecc"),
        number("ecc_sin_argp", elements.ecc * math.sin(argp), _ACROSS_SIZE, "ecc"),
        angle("inc", elements.inc_deg, _ACROSS_SIZE),
        angle("raan", elements.raan_deg, _ACROSS_SIZE),
        angle("mean_latitude", (elements.argp_deg + elements.mean_anomaly_deg) % 360, _ALONG_SIZE),
        Parameter("bstar", "bstar", a_priori=elements.bstar, scale=_BSTAR_SIZE, word="drag"),
    ]


def _elements(start: MeanElements, values: Array) -> MeanElements:
    revolutions, ecc_cos, ecc_sin, inc, raan, latitude, bstar = values.tolist()
    argp = math.atan2(ecc_sin, ecc_cos)
    anomaly = latitude - argp
    inc = math.remainder(inc, math.tau)
    if inc < 0:  # the same plane, from its other node
        inc, raan, argp = -inc, raan + math.pi, argp + math.pi
    angles = [math.degrees(angle) % 360 for angle in (inc, raan, argp, anomaly)]
    return MeanElements._make(
        [start.epoch, revolutions, math.hypot(ecc_cos, ecc_sin), *angles, bstar]
    )


class FittedElements(FittedEnd):
    """The epoch stays that of the set which serves in the middle of the data."""

    def __init__(self, setup: LinkSetup, middle: Times, solve_for: Collection[str]) -> None:
        central = central_keys(solve_for)
        for word in (*force_words(), *central):
            if word in solve_for and word != "drag":
                raise InputError(f"SGP4 has no {word}. Solve for state, and for drag, its BSTAR.")
        satellite = setup.element_set(self.role, float(middle.tdb().seconds[0]))
        assert satellite
        self.setup = setup
        self._satellite = satellite
        self._start = satellite.read()
        self.epoch = Times.from_stamps([satellite.epoch], "utc").tdb()
        every = _parameters(self._start)
        self._is_solved = np.array([parameter.word in solve_for for parameter in every])
        self._all_values = np.array([parameter.a_priori for parameter in every])
        self.parameters = [solved(parameter) for parameter in every if parameter.word in solve_for]

    def elements(self, values: Array) -> MeanElements:
        whole = self._all_values.copy()
        whole[self._is_solved] = values
        return _elements(self._start, whole)

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        fitted = self._satellite._replace(read=lambda: self.elements(values))
        return with_place(scenario, self.role, {"sgp4": sgp4_keys(fitted)})

    def placed(
        self, values: Array, span: Instants, keys: Sequence[str]
    ) -> tuple[Trajectory, StatePartials]:
        first, last = span.seconds.tolist()
        name = self._satellite.name or "the satellite"

        def orbit(own: Array) -> Sgp4Orbit:
            return Sgp4Orbit(name, self.elements(own), (first - _MARGIN_S, last + _MARGIN_S))

        # A step of the mean motion grows with each day from the epoch.
        days = float(np.abs(span.since(self.epoch)).max()) / DAY_S
        sizes = {"revolutions_per_day": _STEP_RAD / math.tau / (days + 0.1), "bstar": _BSTAR_STEP}
        own_keys = np.array([parameter.key for parameter in self.parameters])
        steps = [sizes.get(key, _STEP_RAD) * (own_keys == key) for key in keys]
        pairs = [(orbit(values + step), orbit(values - step), 2 * step.sum()) for step in steps]

        def partials(time: Instants) -> Array:
            return np.array(
                [(more.evaluate(time) - less.evaluate(time))[:6] / gap for more, less, gap in pairs]
            )

        return self.setup.in_frame(orbit(values)), partials
