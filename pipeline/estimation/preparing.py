"""From a scenario and observations to rows that are ready to fit."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError, located
from orbits.reading.units import parse_quantity
from pipeline.estimation.links import Links
from pipeline.estimation.observed_rows import ObservedRows
from pipeline.estimation.screening import screen, wanted_modes
from pipeline.estimation.signal_parameters import signal_parameters
from pipeline.prediction.world import World
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.tracking.reading import read_observations
from pipeline.tracking.tracks import Observations


class Prepared(NamedTuple):
    scenario: Scenario
    world: World
    observations: Observations
    rows: ObservedRows


def prepare(
    scenario: Scenario,
    observations: Any,
    wanted: Collection[str],
    sigma: Any = None,
    whole_path_rate: bool = False,
    links: str | Iterable[str] | None = None,
) -> Prepared:
    """`wanted` are the words to be fitted."""
    require_scenario(scenario)
    for word, parameter in signal_parameters().items():
        if word in wanted:
            scenario = parameter.switched_on(scenario)
    with located("sigma"):
        sigma_hz = np.nan if sigma is None else float(parse_quantity(sigma, "frequency"))
        if sigma_hz <= 0:
            raise InputError("it must be positive.")
    modes = wanted_modes(links)
    read = read_observations(observations)
    if scenario.link.receive:
        raise InputError(
            "receive says what is to be sent. To explain measurements, give frequency or ramps: "
            "what was sent."
        )
    if scenario.arc.tag == "transmission":  # it speaks for the rows that do not describe their link
        read.tracks = [
            replace(each, tagged_when_sent=True) if each.legs is None else each
            for each in read.tracks
        ]
    linked = Links(scenario, read.tracks)
    screened = screen(linked, read, modes, scenario.link.count_time, whole_path_rate)
    rows = ObservedRows(screened, read)
    rows.sigmas[np.isnan(rows.sigmas) & (rows.units == "Hz")] = sigma_hz
    return Prepared(scenario, linked.world, read, rows)
