"""Doppler and delay between two ends that truly follow geodesics."""

import dataclasses
from typing import NamedTuple

import numpy as np

from orbits.dynamics.initial_conditions import InitialConditions
from orbits.errors import InputError
from orbits.reading.places import Places
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.orbit_keys import with_motion
from pipeline.estimation.prepare import prepare
from pipeline.link.records import MODELS
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.epochs import epochs_of
from pipeline.scenario.sections import Scenario
from pipeline.tracking_data.tracks import Kind, Track, TrackingData

ROLES = ("target", "observer")
MAX_EPOCHS = 1000
_MIN_EPOCHS = 24


class TrialNoise(NamedTuple):
    ratio: float
    delay_us: float
    seed: int


class Simulation(NamedTuple):
    scenario: Scenario
    data: TrackingData
    coordinate: str
    """That in which the scenario's states were read."""
    sigma_hz: float
    observations: ObservationSet


def motions_of(scenario: Scenario) -> list[InitialConditions]:
    setup = LinkSetup(scenario)
    motions = [motion for role in ROLES if (motion := setup.motion(role))]
    if (
        len(motions) < 2
        or setup.spacetime.name != "schwarzschild"
        or scenario.link.mode == "three-way"
    ):
        raise InputError(
            "The experiment needs an observer and a target that are both elements or states about "
            "one mass, in the schwarzschild field. `orbit-doppler example experiment-circles` "
            "shows one."
        )
    if any(motion.forces.manoeuvres for motion in motions):
        raise InputError("The experiment's ends follow geodesics, so they take no manoeuvres.")
    return motions


def under(scenario: Scenario, model: str, coordinate: str = "rho") -> Scenario:
    """Return the scenario with both ends' states moved by another law."""
    for role, motion in zip(ROLES, motions_of(scenario), strict=True):
        scenario = with_motion(
            scenario, role, dataclasses.replace(motion, propagator=model, coordinate=coordinate)
        )
    return scenario


def simulate_geodesics(scenario: Scenario, noise: TrialNoise) -> Simulation:
    # A Keplerian circle is a geodesic in r, so states that name no coordinate are read in r.
    coordinates = {
        motion.coordinate if motion.propagator == "geodesic" else "r"
        for motion in motions_of(scenario)
    }
    if len(coordinates) > 1:
        raise InputError("The two ends' states are in different coordinates; give both in one.")
    if scenario.link.frequency is None:
        raise InputError("The experiment needs a steady frequency in [link], or --frequency.")
    coordinate = coordinates.pop()
    times = epochs_of(scenario.arc).spread(MAX_EPOCHS)
    zeros = np.zeros(len(times))
    places = Places.of("epoch", np.arange(len(times)) + 1)
    kinds: tuple[Kind, Kind] = "doppler", "delay"
    blank = TrackingData(
        "simulation", [Track(kind, times, zeros, zeros + 1, places) for kind in kinds]
    )
    truth = prepare(under(scenario, "geodesic", coordinate), blank, ()).observations
    if len(truth) < 2 * _MIN_EPOCHS:
        raise InputError(f"The experiment needs at least {_MIN_EPOCHS} epochs with a clear signal.")
    random = np.random.default_rng(noise.seed)
    tracks = []
    sigmas = {"Hz": noise.ratio * truth.tracks[0].signal.nominal_hz, "us": noise.delay_us}
    for track in truth.tracks:
        values = truth.predicted.values[MODELS.index(coordinate), truth.units == track.unit]
        sigma = sigmas[track.unit]
        noisy = values + random.normal(0, sigma, values.size)
        tracks.append(
            dataclasses.replace(track.track, values=noisy, sigmas=np.full(values.size, sigma))
        )
    return Simulation(scenario, TrackingData("simulation", tracks), coordinate, sigmas["Hz"], truth)
