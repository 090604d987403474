"""From a scenario and observations to observations that are ready to fit."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbits.dynamics.forces import force_parameters
from orbits.errors import InputError, located, warn
from orbits.reading.units import Kind, parse_quantity
from orbits.time.instants import Instants
from orbits.time.scales import Times
from pipeline.estimation.observations.link_matching import Links
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.observations.screening import screen, wanted_modes
from pipeline.estimation.observations.selection import Span, keep_between
from pipeline.estimation.parameters.orbit_keys import with_motion
from pipeline.estimation.parameters.registry import fitted_media, fitted_orbits
from pipeline.link.geometry.path import ALPHA
from pipeline.link.records import MODELS
from pipeline.prediction.covariance.planet_partials import PLANETS
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import choice
from pipeline.tracking_data.reading import read_observations
from pipeline.tracking_data.tracks import TrackingData

_WEIGHTS = choice("sigma", "pass")


class Prepared(NamedTuple):
    scenario: Scenario
    setup: LinkSetup
    data: TrackingData
    observations: ObservationSet


class Selection(NamedTuple):
    """The keywords that `residuals` and `fit` share, as the user gave them."""

    sigma: Any = None
    whole_path_rate: bool = False
    links: str | Iterable[str] | None = None
    between: Any = None
    average: Any = None
    object: str | int | None = None
    pass_gap: Any = None
    range: bool = False
    weights: str | None = None

    @property
    def object_name(self) -> str | None:
        return None if self.object is None else str(self.object)


def positive(name: str, value: Any, kind: Kind) -> float | None:
    if value is None:
        return None
    with located(name):
        amount = float(parse_quantity(value, kind))
        if amount <= 0:
            raise InputError("it must be positive.")
    return amount


def _middle_day(data: TrackingData) -> str:
    middle = Instants.from_seconds(np.mean(data.span_s()))
    return f"{Times('tdb', middle).iso()[0].partition('T')[0]}T00:00:00 TDB"


def as_states(scenario: Scenario, solve_for: Collection[str]) -> Scenario:
    """Write the ends to be fitted as states, so that what is fitted is what is saved."""
    setup = LinkSetup(scenario)
    is_integrated = False
    for role in fitted_orbits(setup, solve_for):
        with located(role):
            if (motion := setup.motion(role)) is None:
                if setup.has(role):
                    setup.terminal(role)  # a file's own fault comes first
                if setup.body_site(role):
                    raise InputError("a site has no orbit. To find its place, solve for site.")
                raise InputError(
                    "only elements or a state can be fitted. `orbit` writes the states of a body "
                    f"or a file; put one in [{role}.state], with its dynamics."
                )
        is_integrated |= motion.propagator == "n-body"
        label = motion.label or f"The {role}"
        for note in motion.notes:
            warn(f"{label}: {note}")
        if role == "target" and motion.propagator == "n-body":
            # A force that is solved for is stated, so that no warning says that it is left out.
            solved = [own for own in force_parameters() if own.word in solve_for]
            stated = {own.key: motion.forces.value(own) for own in solved}
            motion = replace(motion, forces=motion.forces.with_values(stated))
        scenario = with_motion(scenario, role, motion)
    if is_integrated and setup.spacetime.name == "schwarzschild":  # it keeps no GM for the field
        scenario = scenario.replace(model={"gm": f"{setup.central_gm!r} km3/s2"})
    return scenario


def with_planets_epoch(
    scenario: Scenario, solve_for: Collection[str], data: TrackingData
) -> Scenario:
    """The planets are corrected at the middle of the data, unless the scenario says when."""
    if PLANETS in solve_for and not (scenario.planets and scenario.planets.epoch):
        return scenario.replace(planets={"epoch": _middle_day(data)})
    return scenario


def read_between(scenario: Scenario, observations: Any, between: Any) -> TrackingData:
    read = read_observations(observations)
    if between is not None:
        with located("between"):
            keep_between(read, Span.read(between, scenario.arc.time_scale))
    return read


def prepare(
    scenario: Scenario,
    observations: Any,
    solve_for: Collection[str],
    selection: Selection = Selection(),  # noqa: B008
    of_blunder: Callable[[str], None] = warn,
) -> Prepared:
    """`solve_for` are the words to be fitted. `of_blunder` is told of each likely one."""
    require_scenario(scenario)
    media = scenario.model.media
    if added := [name for name in fitted_media(solve_for) if name not in media]:
        scenario = scenario.replace(model={"media": [*media, *added]})
    sigma_hz = positive("sigma", selection.sigma, "frequency") or np.nan
    mean_s = positive("average", selection.average, "duration")
    pass_gap_s = positive("pass_gap", selection.pass_gap, "duration")
    with located("weights"):
        weighs_passes = _WEIGHTS(selection.weights or "sigma") == "pass"
    modes = wanted_modes(selection.links)
    read = read_between(scenario, observations, selection.between)
    if scenario.link.receive:
        raise InputError(
            "receive says what is to be sent. To explain measurements, give frequency or ramps: "
            "what was sent."
        )
    # The tag speaks for the observations that do not describe their link.
    if scenario.arc.tag == "transmission":
        read.tracks = [
            replace(track, tagged_when_sent=True) if track.legs is None else track
            for track in read.tracks
        ]
    scenario = with_planets_epoch(scenario, solve_for, read)
    linked = Links(scenario, read.tracks, selection.object_name)
    if ALPHA.key in solve_for:
        setup = linked.setup
        setup.spacetime = setup.spacetime.with_every_alpha(scenario.model.alpha or ALPHA.a_priori)
    count_s = scenario.link.count_time
    screened = screen(
        linked, read, modes, count_s, selection.whole_path_rate, mean_s, selection.range
    )
    for measurement, predicted in screened:
        if blunder := measurement.likely_blunder(predicted.values[MODELS.index("rho")]):
            of_blunder(blunder)
    if selection.range and not any(measurement.track.range_code for measurement, _ in screened):
        warn("--range adds nothing: no sequential range of an ODF can be used here.")
    rows = ObservationSet(screened, read, pass_gap_s, weighs_passes)
    rows.sigmas[np.isnan(rows.sigmas) & (rows.units == "Hz")] = sigma_hz
    return Prepared(scenario, linked.setup, read, rows)
