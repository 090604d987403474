"""Peaks, windows and signal-to-noise for each pair of models."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from orbits.errors import InputError, located
from orbits.reading.units import parse_quantity
from orbits.time.instants import Array
from pipeline.comparison.digest import PAIRS, Digest, Pair, curve, digest, join, series_name
from pipeline.comparison.layout import comparison_tables
from pipeline.comparison.orbit_fit import power_left
from pipeline.prediction.block import Block
from pipeline.prediction.run import Run
from pipeline.reporting.verdict_result import VerdictResult
from pipeline.scenario.sections import Scenario, require_scenario
from relativity.constants import C_KM_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "The noise is taken as white in frequency, and before the fit the orbits as known. The fit "
    "is linear and to this arc's Doppler "
    "alone: a "
    "bias, a drift, and {}. Further unknowns would absorb more, and other data less."
)
_CAPTION = (
    "The signal leaves A, turns round at C and is received at B; the rays are drawn when the "
    "relativistic signal peaks, and dotted lines are the osculating orbits. Occultations are "
    "shaded. Each curve is drawn from the least and greatest value in every bin of epochs, so it "
    "keeps its peaks."
)
VISIBLE_SNR = 3.0
_WINDOWS_LISTED = 3


@dataclass(frozen=True, repr=False)
class Comparison(VerdictResult):
    """The result of `compare`."""

    summary: dict[str, Any]
    """The arc, the noise, each pair's figures and the verdict: what `to_json` writes."""
    _run: Run = field(repr=False)
    _digest: Digest = field(repr=False)

    def figure(self) -> "Figure":
        from pipeline.comparison.figure import comparison_figure

        return comparison_figure(self._run, self._digest)

    def to_html(self) -> str:
        """Return a report in one file that needs no network."""
        from pipeline.reporting.page import Page, page_html

        summary = self.summary
        title = "Does the choice of radial coordinate matter on this arc?"
        link = f"{summary['link']}. {summary['occulted_epochs']} epochs are occulted"
        page = Page(title, link, self.verdict, summary["caveat"], _CAPTION)
        return page_html(page, self.figure(), comparison_tables(summary))


def _label(run: Run, index: float) -> str:
    return run.epochs.at(np.array([int(index)])).iso(run.epochs.digits)[0]


def _peak(run: Run, digested: Digest, name: str) -> tuple[float, str]:
    epochs, values = curve(digested, name)
    largest = np.nanargmax(np.abs(values))
    return float(abs(values[largest])), _label(run, epochs[largest])


def _windows(run: Run, digested: Digest, pair: Pair) -> dict[str, list[dict[str, Any]]]:
    """Return the strongest runs above half the peak, and the longest in the lowest tenth."""
    levels = digested.levels[pair]
    spans = digested.usable_spans
    low = np.fmin.reduce(levels)
    high = np.fmax.reduce(levels)
    rules: dict[str, tuple[Any, Callable[[int, int], float]]] = {
        "best_windows": (levels >= high / 2, lambda a, b: float(levels[a:b].max())),
        "quiet_windows": (
            levels <= low + (high - low) / 10,
            lambda a, b: float(spans[1, b - 1] - spans[0, a]),
        ),
    }
    windows = {}
    for name, (chosen, merit) in rules.items():
        # A window also ends where unusable epochs lie between two bins.
        joined = chosen[1:] & chosen[:-1] & (spans[0, 1:] == spans[1, :-1] + 1)
        starts = np.flatnonzero(chosen & ~np.append(False, joined))
        stops = np.flatnonzero(chosen & ~np.append(joined, False)) + 1
        ranked = sorted(
            (-merit(a, b), a, b) for a, b in zip(starts.tolist(), stops.tolist(), strict=True)
        )
        windows[name] = [
            {
                "start": _label(run, spans[0, a]),
                "stop": _label(run, spans[1, b - 1]),
                "peak": float(levels[a:b].max()),
            }
            for _, a, b in ranked[:_WINDOWS_LISTED]
        ]
    return windows


def _pair_verdict(snr: float, detrended: float, fitted: float) -> str:
    if detrended >= VISIBLE_SNR:
        return (
            "can be seen" if fitted >= VISIBLE_SNR else "can be seen only if the orbits are known"
        )
    return (
        "can be seen only if bias and drift are known" if snr >= VISIBLE_SNR else "cannot be seen"
    )


def _pair_summary(
    run: Run, digested: Digest, pair: Pair, allan: float, left: float
) -> dict[str, Any]:
    clear, _, w, wt, wtt = digested.weights.sum(axis=1)
    squares, delay_squares, power, wd, wdt = digested.sums[pair].sum(axis=1)
    moments: Array = np.array([wd, wdt])
    absorbed = moments @ np.linalg.pinv([[w, wt], [wt, wtt]], rcond=1e-14, hermitian=True) @ moments
    snr, detrended = (math.sqrt(max(each, 0.0)) / allan for each in (power, power - absorbed))
    fitted = min(math.sqrt(left), detrended)  # it comes from a sample of the epochs
    peak, peak_time = _peak(run, digested, series_name("shift", pair))
    peak_delay, peak_delay_time = _peak(run, digested, series_name("time", pair))
    sizes = {"peak": peak, "rms": math.sqrt(squares / clear)}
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
        "rms_delay_s": math.sqrt(delay_squares / clear),
        "peak_delay_time": peak_delay_time,
        **_windows(run, digested, pair),
        "snr": snr,
        "snr_without_bias_and_drift": detrended,
        "snr_after_orbit_fit": fitted,
        "verdict": _pair_verdict(snr, detrended, fitted),
    }


def _verdict(pairs: dict[str, Any], usable: int) -> str:
    if not usable:
        return "No epoch is usable: the target is too low or blocked throughout."
    subjects = {
        "r-rho": "r against rho",
        "rbar-rho": "rbar against rho",
        "rho-flat": "rho against flat space",
    }
    sentences = [
        f"The difference of {subject} {pairs[key]['verdict']} (signal-to-noise "
        f"{pairs[key]['snr_after_orbit_fit']:.3g} after the orbits are fitted, "
        f"{pairs[key]['snr']:.3g} before)."
        for key, subject in subjects.items()
    ]
    return (
        "Reading an orbit's radius as r (Schwarzschild's standard coordinate), rbar (r̄, isotropic) "
        f"or rho (ρ, harmonic), t{' '.join(sentences)[1:]}"
    )


def compare(
    scenario: Scenario,
    *,
    allan_deviation: float = 1e-14,
    allan_time: Any = "1000 s",
    min_elevation: Any = None,
    threads: int | None = None,
) -> Comparison:
    """Compare the identifications with each other and with flat space, over the scenario's arc.

    The noise is `allan_deviation` at the count time `allan_time`. The visible epochs are usable;
    `min_elevation` stands in for the scenario's.
    """
    with located("allan_time"):
        count_s = float(parse_quantity(allan_time, "duration"))
    if min_elevation is not None:
        scenario = require_scenario(scenario).replace(link={"min_elevation": min_elevation})
    if not (1e-100 < allan_deviation < math.inf and count_s > 0):
        raise InputError("The Allan deviation and its count time must be positive.")
    run = Run(scenario, in_order=True)
    run.check()

    def reduce(block: Block) -> Digest:
        return digest(run, block, count_s)

    digested = join(list(run.map(reduce, threads)))
    clear, usable = (int(count) for count in digested.weights[:2].sum(axis=1))
    if not clear:
        raise InputError(
            "The central body blocks the signal at every epoch, so there is nothing to compare."
        )
    powers, roles = power_left(run, digested.sample, allan_deviation)
    pairs = {
        "-".join(pair): _pair_summary(run, digested, pair, allan_deviation, left)
        for pair, left in zip(PAIRS, powers, strict=True)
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
        "verdict": _verdict(pairs, usable),
        "fitted_ends": roles,
        "caveat": CAVEAT.format(fitted),
    }
    return Comparison(summary, run, digested)
