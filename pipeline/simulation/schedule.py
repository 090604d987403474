"""The observations that a scenario's visible epochs would give."""

from collections.abc import Collection

import numpy as np

from orbits.errors import InputError, muted_warnings
from orbits.reading.places import Places
from orbits.time.instants import Indices
from pipeline.estimation.prepare import Prepared, prepare
from pipeline.estimation.results.summary import warn_of_unused
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.portions import gathered
from pipeline.prediction.execution.run import Run
from pipeline.scenario.sections import Scenario
from pipeline.simulation.noise import Noise
from pipeline.tracking_data.tracks import Kind, Track, TrackingData

SCHEDULE_LIMIT = 5_000_000


def schedule_run(scenario: Scenario) -> Run:
    run = Run(scenario, in_order=True, most_epochs=SCHEDULE_LIMIT)
    if run.network and scenario.arc.tag == "transmission":
        raise InputError("A network's observations are tagged at reception. Leave the tag out.")
    return run


def _visible_epochs(run: Run) -> Indices:
    def of_block(block: Block) -> Indices:
        return block.first + np.flatnonzero(block.visible)

    epochs = np.concatenate(gathered(run, of_block, None))
    if not epochs.size:
        observer = f"any of {', '.join(run.network.names)}" if run.network else "the observer"
        raise InputError(
            f"The target is not visible from {observer} at any epoch of the arc, so there is "
            "nothing to observe. `passes` lists when it is."
        )
    return epochs


def names_transmitters(run: Run) -> bool:
    """Return whether the station that transmits changes from epoch to epoch."""
    return bool(run.network) and run.scenario.link.mode == "two-way"


def scheduled(
    run: Run, noise: Noise, solve_for: Collection[str] = (), in_hz: Kind = "doppler"
) -> Prepared:
    """Return observations with the noise's sigmas, and with no values yet."""
    epochs = _visible_epochs(run)
    times = run.epochs.at(epochs)
    tracks = []
    for route, rows in run.by_route(times):
        sender, *_, receiver = route.signal.path.terminals
        observer = sender if route.signal.path.mode == "uplink" else receiver
        for unit in noise.sigmas:
            track = Track(
                in_hz if unit == "Hz" else "delay",
                times[rows],
                np.zeros(rows.size),
                np.ones(rows.size),
                Places.of("epoch", epochs[rows] + 1),
                legs=2 if names_transmitters(run) else None,
                transmitter=sender.label if names_transmitters(run) else None,
                receiver=observer.label if run.network else None,
                count_s=None if unit == "Hz" else 0.0,
            )
            tracks.append(track)
    blank = TrackingData("schedule", tracks)
    run.check(applies_offsets=True)
    with muted_warnings():  # it would repeat the link's for each track, and doubt the blank values
        prepared = prepare(run.scenario, blank, solve_for)
    warn_of_unused(prepared.data, prepared.data.skipped())
    for unit, own in prepared.observations.by_unit.items():
        prepared.observations.sigmas[own] = noise.sigmas[unit]
    return prepared
