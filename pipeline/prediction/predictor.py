"""A scenario made ready once, to answer for one epoch or one arc after another."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from orbits.time.instants import DAY_S
from pipeline.link.interpolation.panels import Method
from pipeline.link.interpolation.recall import Memory
from pipeline.link.reception.warnings import sampled, warn_of_link
from pipeline.prediction.execution.columns import TEXT
from pipeline.prediction.execution.run import Run
from pipeline.prediction.predict import table_of
from pipeline.prediction.setup.signal_options import warn_if_mode_is_unmeant
from pipeline.scenario.sections import Arc, Scenario, require_scenario
from pipeline.scenario.values import as_times, read_moment

_CHECKED_EVERY_S = DAY_S / 4


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


class Predictor:
    """A scenario that is prepared once, to answer quickly for one time or arc after another.

    Parameters
    ----------
    scenario : Scenario
        The arc's `scale` and `tag` are used, and its times are not.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> predictor = pipeline.Predictor(probe)
    >>> predictor.at("2029-12-02")["occulted"]
    False
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = require_scenario(scenario)
        self._prepare()

    def _prepare(self) -> None:
        scenario = self._scenario
        files = scenario.input_files()
        stamps = list(map(_stamp, files))
        run = Run(scenario.replace(arc={"times": "2000-01-01", "scale": scenario.arc.time_scale}))
        run.check_keys()
        run.signal = dataclasses.replace(run.signal, method=Method(memory=Memory()))
        self._run = run
        self._files = files
        self._stamps = stamps
        self._checked: set[float] = set()

    def predict(
        self,
        arc: Arc | Mapping[str, Any],
        *,
        threads: int | None = None,
        columns: str | Iterable[str] | None = None,
        datetimes: bool = False,
    ) -> pd.DataFrame:
        """Return the table of `pipeline.predict` for another arc.

        The scenario's files are read again only if the size or date of one has changed.

        Parameters
        ----------
        arc : Arc or mapping
            The keys of `[arc]`. They are merged with the scenario's, as by `Scenario.replace`.
        threads, columns, datetimes : optional
            As in `pipeline.predict`.

        Returns
        -------
        pandas.DataFrame
            One row for each of the arc's times.

        Examples
        --------
        >>> import pipeline
        >>> predictor = pipeline.Predictor(pipeline.load_example("report-probe"))
        >>> len(predictor.predict({"start": "2030-01-01", "duration": "1 h", "step": "1 min"}))
        61
        """
        scenario = self._scenario.replace(arc=arc)
        if scenario.arc.time_scale != self._scenario.arc.time_scale:  # its orbits' epochs follow it
            return table_of(Run(scenario, columns=columns), threads, datetimes)
        if list(map(_stamp, self._files)) != self._stamps:
            self._prepare()
        run = self._run.over_arc(scenario)
        run.choose_columns(columns)
        return table_of(run, threads, datetimes)

    def at(self, time: Any, columns: str | Iterable[str] | None = None) -> dict[str, Any]:
        """Return `predict`'s row for one time.

        Parameters
        ----------
        time : str, datetime or astropy.time.Time
            In the arc's scale, unless it names its own.
        columns : str or iterable of str, optional
            Their names, or the groups "all", "tuning" and "geometry". By default, "all".

        Returns
        -------
        dict
            The values, by column.

        Examples
        --------
        >>> import pipeline
        >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
        >>> predictor = pipeline.Predictor(probe)
        >>> round(predictor.at("2029-12-02")["doppler_rho_hz"], 1)
        -382128.1
        """
        run = self._run
        times = as_times(read_moment(time), run.epochs.scale)
        block = run.solve(times)
        period = float(times.count.whole[0]) // _CHECKED_EVERY_S
        if period not in self._checked:
            self._checked.add(period)
            sample, has_epoch = sampled(block.received)
            warn_of_link(run.signal, sample, run.scenario.link.count_time, has_epoch)
            warn_if_mode_is_unmeant(run.scenario.link, run.signal.path, sample)
            times.warn_if_uncertain()
        row = {name: block.values(name).item() for name in block.names(columns)}
        return row | {name: block.texts(name)[row[name]] for name in TEXT if name in row}

    def __reduce__(self) -> tuple[type["Predictor"], tuple[Scenario]]:
        return Predictor, (self._scenario,)

    def __repr__(self) -> str:
        return f"Predictor({self._scenario!r})"
