"""Peaks, windows and signal-to-noise for each pair of models."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from orbits.errors import InputError, located, muted_warnings, recording_warnings
from orbits.reading.units import parse_quantity
from orbits.time.instants import Array, Mask
from pipeline.comparison.digest import Digest, Pair, curve, digest, join, series_name
from pipeline.comparison.layout import comparison_tables
from pipeline.comparison.orbit_fit import power_left
from pipeline.comparison.verdict import verdict, visibility
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.portions import gathered
from pipeline.prediction.execution.run import Run
from pipeline.reporting.verdict_result import VerdictResult
from pipeline.scenario.sections import Scenario, require_scenario
from relativity.constants import C_KM_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "The noise is taken as white in frequency, and before the fit the orbits as known. The fit "
    "is linear and to this arc's Doppler alone: a bias, a drift, and {}. Further parameters would "
    "absorb more, and other data less."
)
_CAPTION = (
    "The signal leaves A, is returned at C and is received at B; the rays are drawn when the "
    "relativistic signal peaks, and dotted lines are the osculating orbits. Occultations are "
    "shaded. Each curve is drawn from the least and greatest value in every bin of epochs, so it "
    "keeps its peaks."
)
_WINDOWS_LISTED = 3


@dataclass(frozen=True, repr=False)
class Comparison(VerdictResult):
    """The result of `compare`.

    Attributes
    ----------
    summary : dict
        The arc, the noise, each pair's figures and the verdict: what `to_json` writes.
    verdict : str
        The result in a few sentences.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> list(pipeline.compare(probe).summary["pairs"])
    ['r-rho', 'rbar-rho', 'r-rbar', 'r-flat', 'rbar-flat', 'rho-flat']
    """

    summary: dict[str, Any]
    _scenario: Scenario = field(repr=False)
    _digest: Digest = field(repr=False)
    _warnings: tuple[str, ...] = field(default=(), repr=False)
    _run: Run | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """A run holds whole ephemerides, so another process makes its own from the scenario."""
        return vars(self) | {"_run": None}

    def figure(self) -> "Figure":
        """Draw the differences over the arc, and the orbits.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` saves it.
        """
        from pipeline.comparison.figure import comparison_figure

        with muted_warnings():  # `compare` has given them
            run = self._run or Run(self._scenario, in_order=True)
        return comparison_figure(run, self._digest)

    def to_html(self) -> str:
        """Return a report in one file that needs no network.

        Returns
        -------
        str
            HTML.
        """
        from pipeline.reporting.page import Page, page_html

        summary = self.summary
        title = "Does the choice of radial coordinate matter on this arc?"
        link = f"{summary['link']}. {summary['occulted_epochs']} epochs are occulted"
        page = Page(
            title,
            link,
            self.verdict,
            summary["caveat"],
            _CAPTION,
            self._scenario,
            self._warnings,
        )
        return page_html(page, self.figure(), comparison_tables(summary))


def _label(run: Run, index: float) -> str:
    return run.epochs.at(np.array([int(index)])).iso(run.epochs.digits)[0]


def _peak(run: Run, digested: Digest, name: str) -> tuple[float, str]:
    epochs, values = curve(digested, name)
    largest = np.nanargmax(np.abs(values))
    return float(abs(values[largest])), _label(run, epochs[largest])


def _listed_windows(
    run: Run, spans: Array, levels: Array, chosen: Mask, merit: Callable[[slice], float]
) -> list[dict[str, Any]]:
    """Return the runs of chosen bins that have the most merit."""
    firsts, lasts = spans
    # A window also ends where unusable epochs lie between two bins.
    joined = chosen[1:] & chosen[:-1] & (firsts[1:] == lasts[:-1] + 1)
    starts = np.flatnonzero(chosen & ~np.append(False, joined))
    stops = np.flatnonzero(chosen & ~np.append(joined, False)) + 1
    windows = sorted(map(slice, starts, stops), key=merit, reverse=True)
    return [
        {
            "start": _label(run, firsts[bins][0]),
            "stop": _label(run, lasts[bins][-1]),
            "peak": float(levels[bins].max()),
        }
        for bins in windows[:_WINDOWS_LISTED]
    ]


def _windows(run: Run, digested: Digest, pair: Pair) -> dict[str, list[dict[str, Any]]]:
    """Return the strongest runs above half the peak, and the longest in the lowest tenth."""
    levels = digested.levels[pair]
    spans = digested.usable_spans
    low = np.fmin.reduce(levels)
    high = np.fmax.reduce(levels)

    def strength(bins: slice) -> float:
        return float(levels[bins].max())

    def length(bins: slice) -> float:
        return float(spans[1, bins][-1] - spans[0, bins][0])

    is_strong = levels >= high / 2
    is_quiet = levels <= low + (high - low) / 10
    return {
        "best_windows": _listed_windows(run, spans, levels, is_strong, strength),
        "quiet_windows": _listed_windows(run, spans, levels, is_quiet, length),
    }


def _pair_summary(
    run: Run, digested: Digest, pair: Pair, allan: float, left: float
) -> dict[str, Any]:
    arc = digested.totals()
    own = digested.totals_of(pair)
    power = own.wdd
    # The power that a straight line in time, a bias and a drift, can take up.
    moments: Array = np.array([own.wd, own.wdt])
    inverse = np.linalg.pinv([[arc.w, arc.wt], [arc.wt, arc.wtt]], rcond=1e-14, hermitian=True)
    absorbed = float(moments @ inverse @ moments)
    snr = math.sqrt(max(power, 0.0)) / allan
    detrended = math.sqrt(max(power - absorbed, 0.0)) / allan
    fitted = min(math.sqrt(left), detrended)  # it comes from a sample of the epochs
    peak, peak_time = _peak(run, digested, series_name("shift", pair))
    peak_delay, peak_delay_time = _peak(run, digested, series_name("time", pair))
    sizes = {"peak": peak, "rms": math.sqrt(own.dd / arc.clear_epochs)}
    scales = {"ratio": 1.0, "mm_s": 1e6 * C_KM_S / len(run.signal.path.legs)}
    if run.signal.carrier is not None:
        scales["hz"] = run.signal.nominal_hz
    return {
        **{
            f"{size}_{unit}": value * scale
            for unit, scale in scales.items()
            for size, value in sizes.items()
        },
        "peak_time": peak_time,
        "peak_delay_s": peak_delay,
        "rms_delay_s": math.sqrt(own.delay_squared / arc.clear_epochs),
        "peak_delay_time": peak_delay_time,
        **_windows(run, digested, pair),
        "snr": snr,
        "snr_without_bias_and_drift": detrended,
        "snr_after_orbit_fit": fitted,
        "verdict": visibility(snr, detrended, fitted).value,
    }


def compare(
    scenario: Scenario,
    *,
    allan_deviation: float = 1e-14,
    allan_time: Any = "1000 s",
    min_elevation: Any = None,
    threads: int | None = None,
) -> Comparison:
    """Compare the identifications with each other and with flat space, over the visible epochs.

    Parameters
    ----------
    scenario : Scenario
        The link, its ends and its arc.
    allan_deviation : float, default 1e-14
        The fractional frequency noise.
    allan_time : str or Quantity, default "1000 s"
        The count time at which that holds.
    min_elevation : str or Quantity, optional
        An angle, such as "10 deg", in place of the scenario's.
    threads : int, optional
        By default, one for each core, up to 8.

    Returns
    -------
    Comparison
        Each pair's differences, and whether they stand above the noise.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> pair = pipeline.compare(probe).summary["pairs"]["r-rho"]
    >>> print(f"{pair['peak_ratio']:.1e}")
    2.4e-11
    """
    with located("allan_time"):
        count_s = float(parse_quantity(allan_time, "duration"))
    if min_elevation is not None:
        scenario = require_scenario(scenario).replace(link={"min_elevation": min_elevation})
    if not (1e-100 < allan_deviation < math.inf and count_s > 0):
        raise InputError("The Allan deviation and its count time must be positive.")
    with recording_warnings() as warnings:
        run = Run(scenario, in_order=True)
        run.check()
        digested, summary = _compared(run, allan_deviation, count_s, threads)
    return Comparison(summary, scenario, digested, tuple(warnings), run)


def _compared(
    run: Run, allan_deviation: float, count_s: float, threads: int | None
) -> tuple[Digest, dict[str, Any]]:

    def reduce(block: Block) -> Digest:
        return digest(run, block, count_s)

    digested = join(gathered(run, reduce, threads))
    clear = int(digested.totals().clear_epochs)
    usable = int(digested.totals().usable_epochs)
    if not clear:
        raise InputError(
            "The central body blocks the signal at every epoch, so there is nothing to compare."
        )
    powers, roles = power_left(run, digested.sample, allan_deviation)
    pairs = {
        "-".join(pair): _pair_summary(run, digested, pair, allan_deviation, left)
        for pair, left in zip(digested.sums, powers, strict=True)
    }
    fitted = (
        f"the state of the {' and of the '.join(roles)}"
        if roles
        else "no orbit, since no end has one to fit"
    )
    summary = {
        "link": run.describe(),
        "time_scale": run.epochs.scale,
        "start": _label(run, 0),
        "stop": _label(run, run.epochs.count - 1),
        "epochs": run.epochs.count,
        "occulted_epochs": run.epochs.count - clear,
        "usable_epochs": usable,
        "occultations": [
            {"start": _label(run, a), "stop": _label(run, b)} for a, b in digested.occulted_spans.T
        ],
        "allan_deviation": allan_deviation,
        "allan_time_s": count_s,
        "pairs": pairs,
        "verdict": verdict(pairs, usable),
        "fitted_ends": roles,
        "caveat": CAVEAT.format(fitted),
    }
    return digested, summary
