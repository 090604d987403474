"""Reduce each block of an arc to sums and to bins that keep its peaks, in constant memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array
from pipeline.comparison.orbit_fit import Sample, sample
from pipeline.link.records import ByModel
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.run import Run

_PAIRS = (
    ("r", "rho"),
    ("rbar", "rho"),
    ("r", "rbar"),
    ("r", "flat"),
    ("rbar", "flat"),
    ("rho", "flat"),
    ("alpha", "rho"),
    ("alpha", "flat"),
)
_BINS = 1500
_SAMPLED_EPOCHS = 3000
_SHORTEST_ARC_S = 1e-9

Pair = tuple[str, str]


class Totals(NamedTuple):
    """Sums over the epochs. The weight w is 0 at an epoch that is not usable, and t is the time."""

    clear_epochs: float
    usable_epochs: float
    w: float
    wt: float
    wtt: float


class PairTotals(NamedTuple):
    """Sums over the epochs, of a pair's difference d in the ratio, and of that in the delay."""

    dd: float
    delay_squared: float
    wdd: float
    wd: float
    wdt: float


@dataclass(frozen=True)
class Digest:
    """Arrays that are joined along their last axis. Epochs are named by their index in the arc."""

    extremes: dict[str, Array]
    """For each series and bin: the epochs of the least and greatest value, then those values."""
    levels: dict[Pair, Array]
    """The largest difference among each bin's usable epochs; NaN if it has none."""
    usable_spans: Array
    """The first and last usable epoch of each bin."""
    occulted_spans: Array
    """The first and last epoch of each occultation."""
    sums: dict[Pair, Array]
    """Each block's `PairTotals`."""
    weights: Array
    """Each block's `Totals`."""
    sample: Sample

    def totals(self) -> Totals:
        return Totals(*self.weights.sum(axis=1))

    def totals_of(self, pair: Pair) -> PairTotals:
        return PairTotals(*self.sums[pair].sum(axis=1))


def series_name(quantity: str, pair: Pair) -> str:
    return f"{quantity} {pair[0]}-{pair[1]}"


def _difference(quantity: ByModel, pair: Pair) -> Array:
    return quantity.above_rho(pair[0]) - quantity.above_rho(pair[1])


def _binned(values: Array, width: int) -> Array:
    return np.append(values, np.full(-values.size % width, np.nan)).reshape(-1, width)


def _extremes(values: Array, width: int, first: int) -> Array:
    bins = _binned(values, width)
    missing = np.isnan(bins)
    least = np.where(missing, np.inf, bins).argmin(axis=1)
    greatest = np.where(missing, -np.inf, bins).argmax(axis=1)
    places = np.sort([least, greatest], axis=0)
    found = np.take_along_axis(bins, places.T, axis=1).T
    return np.vstack([first + places + width * np.arange(len(bins)), found])


def _time_in_arc(run: Run, block: Block) -> Array:
    """Return the time, scaled to run from −1/2 to 1/2 over the arc."""
    ends = run.epochs.at(np.array([0, run.epochs.count - 1])).count
    length_s = max(float(ends[1].since(ends[0])[0]), _SHORTEST_ARC_S)
    return block.times.count.since(ends[0]) / length_s - 0.5


def _usable_spans(block: Block, width: int) -> Array:
    epochs = block.first + np.arange(len(block.times))
    bins = _binned(np.where(block.visible, epochs, np.nan), width)
    return np.array([np.fmin.reduce(bins, axis=1), np.fmax.reduce(bins, axis=1)])


def _occulted_spans(block: Block) -> Array:
    changes = block.first + np.flatnonzero(np.diff(block.occulted, prepend=False, append=False))
    return np.array([changes[::2], changes[1::2] - 1], dtype=float)


def digest(run: Run, block: Block, count_s: float) -> Digest:
    rates = block.reception.rates
    vacuum = block.reception.vacuum
    clear = ~block.occulted
    usable = block.visible
    width = min(math.ceil(run.epochs.count / _BINS), len(block.times))
    # An epoch stands for the time to its neighbour, but for no more than one count.
    weight = np.where(usable, np.minimum(_spacing_s(run, block) / count_s, 1), 0.0)
    t = _time_in_arc(run, block)

    series = {"doppler": rates.shift.total("rho")}
    levels = {}
    sums = {}
    pairs = [pair for pair in _PAIRS if pair[0] in run.signal.models]
    for pair in pairs:
        shift = np.where(clear, _difference(rates.shift, pair), 0.0)
        delay = np.where(clear, _difference(vacuum.light_time_s, pair), 0.0)
        series[series_name("shift", pair)] = shift
        series[series_name("time", pair)] = delay
        sizes = np.where(usable, np.abs(shift), np.nan)
        levels[pair] = np.fmax.reduce(_binned(sizes, width), axis=1)
        weighted = weight * shift
        products = [shift * shift, delay * delay, weighted * shift, weighted, weighted * t]
        sums[pair] = np.sum(products, axis=1)[:, None]
    extremes = {
        name: _extremes(np.where(clear, values, np.nan), width, block.first)
        for name, values in series.items()
    }
    extremes["closest"] = _extremes(vacuum.closest_km, width, block.first)

    shifts = np.array([series[series_name("shift", pair)] for pair in pairs])
    share_of_sample = math.ceil(_SAMPLED_EPOCHS * weight.size / run.epochs.count)
    return Digest(
        extremes=extremes,
        levels=levels,
        usable_spans=_usable_spans(block, width),
        occulted_spans=_occulted_spans(block),
        sums=sums,
        weights=np.sum([clear, usable, weight, weight * t, weight * t * t], axis=1)[:, None],
        sample=sample(block.first, weight, shifts, share_of_sample),
    )


def join(digests: list[Digest]) -> Digest:
    starts, stops = np.hstack([digest.occulted_spans for digest in digests])
    continues = starts[1:] == stops[:-1] + 1  # across the edge of a block
    opens = np.append(True, ~continues)[: starts.size]
    closes = np.append(~continues, True)[: starts.size]
    names = digests[0].extremes
    pairs = digests[0].sums
    samples = [digest.sample for digest in digests]
    return Digest(
        extremes={name: np.hstack([digest.extremes[name] for digest in digests]) for name in names},
        levels={pair: np.hstack([digest.levels[pair] for digest in digests]) for pair in pairs},
        usable_spans=np.hstack([digest.usable_spans for digest in digests]),
        occulted_spans=np.array([starts[opens], stops[closes]]),
        sums={pair: np.hstack([digest.sums[pair] for digest in digests]) for pair in pairs},
        weights=np.hstack([digest.weights for digest in digests]),
        sample=Sample._make(np.hstack(parts) for parts in zip(*samples, strict=True)),
    )


def _spacing_s(run: Run, block: Block) -> Array:
    """Return the time from each epoch to its nearest neighbour."""
    before = min(block.first, 1)
    count = run.epochs.block(block.first - before, len(block.times) + before + 1).count
    steps = np.concatenate([[np.inf], count[1:].since(count[:-1]), [np.inf]])
    return np.asarray(np.minimum(steps[:-1], steps[1:])[before : before + len(block.times)])


def curve(digested: Digest, name: str) -> tuple[Array, Array]:
    """Return a series' epochs and values, in order: every bin's least and greatest."""
    extremes = digested.extremes[name]
    return extremes[:2].T.ravel(), extremes[2:].T.ravel()
