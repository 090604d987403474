"""Reduce each block of an arc to sums and to bins that keep its peaks, in constant memory."""

from dataclasses import dataclass

import numpy as np

from orbits.time.instants import Array
from pipeline.comparison.orbit_fit import Sample, sample
from pipeline.link.records import ByModel
from pipeline.prediction.block import Block
from pipeline.prediction.run import Run

PAIRS = (
    ("r", "rho"),
    ("rbar", "rho"),
    ("r", "rbar"),
    ("r", "flat"),
    ("rbar", "flat"),
    ("rho", "flat"),
)
_BINS = 1500
_SAMPLED_EPOCHS = 3000

Pair = tuple[str, str]


@dataclass(frozen=True)
class Digest:
    """Arrays that are joined along their last axis. Epochs are named by their index in the arc."""

    extremes: dict[str, Array]
    """For each series and bin: the epochs of the least and greatest value, then those values."""
    levels: dict[Pair, Array]
    """The largest difference among each bin's usable epochs; NaN if it has none."""
    usable_spans: Array
    occulted_spans: Array
    sums: dict[Pair, Array]
    """Σd², Σ delay², then Σwd², Σwd and Σwdt over the usable epochs."""
    weights: Array
    """The numbers of clear and of usable epochs, then Σw, Σwt and Σwt²."""
    sample: Sample


def series_name(quantity: str, pair: Pair) -> str:
    return f"{quantity} {pair[0]}-{pair[1]}"


def _difference(quantity: ByModel, pair: Pair) -> Array:
    return quantity.above_rho(pair[0]) - quantity.above_rho(pair[1])


def _binned(values: Array, width: int) -> Array:
    return np.append(values, np.full(-values.size % width, np.nan)).reshape(-1, width)


def _extremes(values: Array, width: int, first: int) -> Array:
    bins = _binned(values, width)
    missing = np.isnan(bins)
    places = np.sort(
        [np.where(missing, np.inf, sign * bins).argmin(axis=1) for sign in (1, -1)], axis=0
    )
    found = np.take_along_axis(bins, places.T, axis=1).T
    return np.vstack([first + places + width * np.arange(len(bins)), found])


def _spacing_s(run: Run, block: Block) -> Array:
    """Return the time from each epoch to its nearest neighbour."""
    before = min(block.first, 1)
    count = run.epochs.block(block.first - before, len(block.times) + before + 1).count
    steps = np.concatenate([[np.inf], count[1:].since(count[:-1]), [np.inf]])
    return np.asarray(np.minimum(steps[:-1], steps[1:])[before : before + len(block.times)])


def digest(run: Run, block: Block, count_s: float) -> Digest:
    rates = block.reception.rates
    vacuum = block.reception.vacuum
    clear = ~block.occulted
    first = block.first
    width = min(-(-run.epochs.count // _BINS), len(block.times))
    usable = block.visible
    # An epoch stands for the time to its neighbour, but for no more than one count.
    weight = np.where(usable, np.minimum(_spacing_s(run, block) / count_s, 1), 0.0)
    ends = run.epochs.at(np.array([0, run.epochs.count - 1])).count
    t = block.times.count.since(ends[0]) / max(float(ends[1].since(ends[0])[0]), 1e-9) - 0.5

    series = {"doppler": rates.shift.total("rho")}
    levels = {}
    sums = {}
    for pair in PAIRS:
        shift, delay = (
            np.where(clear, _difference(each, pair), 0.0)
            for each in (rates.shift, vacuum.light_time_s)
        )
        series[series_name("shift", pair)] = shift
        series[series_name("time", pair)] = delay
        levels[pair] = np.fmax.reduce(
            _binned(np.where(usable, np.abs(shift), np.nan), width), axis=1
        )
        weighted = weight * shift
        products = [shift * shift, delay * delay, weighted * shift, weighted, weighted * t]
        sums[pair] = np.sum(products, axis=1)[:, None]
    extremes = {
        name: _extremes(np.where(clear, values, np.nan), width, first)
        for name, values in series.items()
    }
    extremes["closest"] = _extremes(vacuum.closest_km, width, first)

    index = _binned(np.where(usable, first + np.arange(usable.size), np.nan), width)
    edges = (
        first
        + np.flatnonzero(np.diff(block.occulted, prepend=False, append=False)).reshape(-1, 2).T
    )
    most = -(-_SAMPLED_EPOCHS * weight.size // run.epochs.count)
    return Digest(
        extremes,
        levels,
        np.array([np.fmin.reduce(index, axis=1), np.fmax.reduce(index, axis=1)]),
        edges - np.array([[0.0], [1.0]]),
        sums,
        np.sum([clear, usable, weight, weight * t, weight * t * t], axis=1)[:, None],
        sample(
            first, weight, np.array([series[series_name("shift", pair)] for pair in PAIRS]), most
        ),
    )


def join(digests: list[Digest]) -> Digest:
    starts, stops = np.hstack([each.occulted_spans for each in digests])
    continues = starts[1:] == stops[:-1] + 1  # across the edge of a block
    opens = np.append(True, ~continues)[: starts.size]
    closes = np.append(~continues, True)[: starts.size]
    return Digest(
        {
            name: np.hstack([each.extremes[name] for each in digests])
            for name in digests[0].extremes
        },
        {pair: np.hstack([each.levels[pair] for each in digests]) for pair in PAIRS},
        np.hstack([each.usable_spans for each in digests]),
        np.array([starts[opens], stops[closes]]),
        {pair: np.hstack([each.sums[pair] for each in digests]) for pair in PAIRS},
        np.hstack([each.weights for each in digests]),
        Sample._make(map(np.hstack, zip(*(each.sample for each in digests), strict=True))),
    )


def curve(digested: Digest, name: str) -> tuple[Array, Array]:
    """Return a series' epochs and values, in order: every bin's least and greatest."""
    extremes = digested.extremes[name]
    return extremes[:2].T.ravel(), extremes[2:].T.ravel()
