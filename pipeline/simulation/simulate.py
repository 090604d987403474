"""Noisy Doppler and delay under one identification, in the forms that `fit` reads."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbits.errors import InputError, located
from orbits.time.instants import Array
from pipeline.estimation.observations.observation_set import UNIT_KEYS, ObservationSet
from pipeline.estimation.parameters.biases import known_offsets
from pipeline.export.atomic import check_outputs, write_whole
from pipeline.export.text_cells import csv_text
from pipeline.export.tracking import TdmWriter
from pipeline.link.geometry.path import ALPHA
from pipeline.link.records import MODELS
from pipeline.prediction.execution.run import Run
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice
from pipeline.simulation.noise import Noise
from pipeline.simulation.schedule import names_transmitters, schedule_run, scheduled
from pipeline.tracking_data.tracks import Kind


def _model(identification: str | None, run: Run) -> str:
    has_alpha = ALPHA.key in run.signal.models
    if identification is None:
        return ALPHA.key if has_alpha else "rho"
    with located("identification"):
        model = choice(*MODELS)(identification)
        if model == ALPHA.key and not has_alpha:
            raise InputError("alpha needs its value, in [model] or as --alpha.")
    return model


def _values(run: Run, observations: ObservationSet, model: str, noise: Noise, seed: int) -> Array:
    scenario = run.scenario
    values = observations.predicted.values[MODELS.index(model)].copy()
    values += known_offsets(observations, scenario.offsets, scenario.arc.time_scale)
    for stream, (unit, own) in enumerate(observations.by_unit.items()):
        white = np.random.default_rng([seed, stream]).standard_normal(own.sum())
        values[own] += noise.sigmas[unit] * noise.coloured(observations.seconds[own], white)
    return np.asarray(values + observations.bases)


def _table(run: Run, observations: ObservationSet, values: Array, in_hz: str) -> pd.DataFrame:
    """It has a row for each epoch, with the Doppler and the delay side by side."""
    _, firsts, epoch = np.unique(observations.seconds, return_index=True, return_inverse=True)
    times = observations.times[firsts]
    columns: dict[str, Any] = {f"time_{times.scale}": times.iso(run.epochs.digits)}
    for unit, own in observations.by_unit.items():
        quantities = {in_hz if unit == "Hz" else "delay": values}
        if observations.sigmas[own].any():
            quantities["sigma"] = observations.sigmas
        for quantity, numbers in quantities.items():
            column = columns[f"{quantity}_{UNIT_KEYS[unit]}"] = np.full(firsts.size, np.nan)
            column[epoch[own]] = numbers[own]
    link = run.scenario.link
    if link.count_time and "Hz" in observations.by_unit:
        columns["count_time_s"] = float(link.count_time)
    if run.network:
        observers = observations.transmitters if link.mode == "uplink" else observations.receivers
        columns["station"] = observers[firsts]
    if names_transmitters(run):
        columns["transmitter"] = observations.transmitters[firsts]
    return pd.DataFrame(columns)


def _tdm(run: Run, observations: ObservationSet, values: Array, model: str) -> bytes:
    """It has a segment for each pair of stations."""
    segments = []
    for route in dict.fromkeys(observations.routes.tolist()):
        own = observations.routes == route
        times = observations.times[own]
        ((route_run, _),) = run.by_route(times[:1])
        writer = TdmWriter(route_run)
        metadata = writer.metadata(route_run.solve(times[:1]))
        segments.append(metadata.encode() + writer.rows(times, values[own]) + writer.END)
    return writer.opening("Simulated", model).encode() + b"".join(segments)


def simulate(
    scenario: Scenario,
    *,
    identification: str | None = None,
    sigma: Any = None,
    delay_sigma: Any = None,
    correlation_time: Any = None,
    seed: int = 0,
    path: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Make noisy tracking data at the arc's visible epochs.

    Parameters
    ----------
    scenario : Scenario
        The true link. Its observer may be a network.
    identification : {"rho", "r", "rbar", "flat", "alpha"}, optional
        The true one. By default "alpha" if the scenario gives that, and else "rho".
    sigma : str, Quantity or float, optional
        The Doppler noise at each epoch: a frequency, a range rate such as "0.1 mm/s", or a fraction
        of the frequency. By default it is 1e-14; with only `delay_sigma` there is no Doppler.
    delay_sigma : str or Quantity, optional
        Add delays with this noise: a time such as "10 ns", or a one-way range such as "1.5 m".
    correlation_time : str or Quantity, optional
        Correlate each observable's noise as exp(−Δt/τ). By default it is white.
    seed : int, default 0
        Of the noise.
    path : path, optional
        Also write the data: as a table to .csv, or as received frequencies to a CCSDS .tdm.

    Returns
    -------
    pandas.DataFrame
        One row for each visible epoch, which `fit` and `residuals` take as it is.

    Raises
    ------
    InputError
        If the target is never visible.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> data = pipeline.simulate(probe, identification="r", sigma="1e-4 Hz", delay_sigma="10 ns")
    >>> list(data)
    ['time_tdb', 'doppler_hz', 'sigma_hz', 'delay_us', 'sigma_us']
    >>> pipeline.residuals(probe, data).summary["best"]
    'r'
    """
    run = schedule_run(scenario)
    model = _model(identification, run)
    noise = Noise.read(run.signal, sigma, delay_sigma, correlation_time)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError("The seed is a whole number, and cannot be negative.")
    file = None if path is None else Path(path)
    check_outputs([file], scenario.input_files())
    if file and file.suffix.lower() not in ("", ".csv", ".tdm"):
        raise InputError(f"The name {file.name} must end in .csv or .tdm.")
    is_tdm = file is not None and file.suffix.lower() == ".tdm"
    if is_tdm and "us" in noise.sigmas:
        raise InputError("A TDM's ranges are not read by `fit`. Write delays to .csv.")
    in_hz: Kind = "frequency" if is_tdm else "doppler"
    observations = scheduled(run, noise, in_hz=in_hz).observations
    values = _values(run, observations, model, noise, seed)
    table = _table(run, observations, values, in_hz)
    if file:
        data = _tdm(run, observations, values, model) if is_tdm else csv_text(table).encode()
        write_whole({file: data})
    return table
