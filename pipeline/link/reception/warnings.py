"""Warnings about a whole run, given once before it starts."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.dynamics.numerical.unmodelled_report import (
    MATTERS_KM_S,
    conic_error_km_s,
    describe_speed,
)
from orbits.errors import InputError, warn
from orbits.space.bodies import BARYCENTER, SUN, body_label, reach_km, short_name, system_of
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import describe_tdb
from orbits.trajectories.composites import Sum
from orbits.trajectories.trajectory import Caution, RoughSpan
from orbits.trajectories.windows import merge_windows
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.path import Spacetime, Terminal, norm
from pipeline.link.media.medium import Medium
from pipeline.link.reception.signal import Signal
from relativity.constants import C_KM_S

# 0.1 mm/s is 0.006 Hz two-way at X band, about the noise of good tracking data.
ROUGH_KM_S = 1e-7
CHECKED_EPOCHS = 64
_SPANS_NAMED = 3
_X_BAND_HZ = 8.4e9
# A planet's place may be its barycentre, so only an end well inside it is surely underground.
_SURELY_INSIDE = (0.01, 0.85)
# Widen a caution's span, so that an epoch on its very edge is in it.
_EDGE_S = 1e-3

EpochTest = Callable[[Array], Mask]
"""Tells for (start, stop) rows of TDB seconds whether the run has an epoch in each."""


class _Hertz(NamedTuple):
    per_km_s: float
    note: str = " at 8.4 GHz"

    def describe(self, km_s: float, digits: int) -> str:
        rounded = float(f"{km_s * self.per_km_s:.{digits}g}")
        return f"{rounded:g} Hz{self.note}"


def warn_of_link(
    signal: Signal, sample: Instants, count_s: float | None, has_epoch: EpochTest
) -> None:
    """Check a run by a sample of its times, in order and with the first and last."""
    shift_per_km_s = len(signal.path.legs) / C_KM_S
    if signal.carrier:
        hertz = _Hertz(shift_per_km_s * signal.nominal_hz, note="")
    else:
        hertz = _Hertz(shift_per_km_s * _X_BAND_HZ)
    events = solve_events(signal.path, sample)
    _warn_of_link(signal.path.spacetime, events, hertz, count_s, has_epoch, signal.media)


def warn_of_media(signal: Signal, sample: Instants, has_epoch: EpochTest) -> None:
    """Give only the warnings of the media above a link's stations."""
    for event in solve_events(signal.path, sample):
        for caution, _ in _heard(_media_cautions(event, signal.media), event, sample, 0, has_epoch):
            assert isinstance(caution, Caution)
            warn(caution.text)


def warn_of_end(
    spacetime: Spacetime, end: Terminal, sample: Instants, has_epoch: EpochTest
) -> None:
    """Give the warnings for one end, as `warn_of_link` does, at times of its own."""
    event = Event(end, sample, end.trajectory.states(sample), spacetime.central.states(sample))
    _warn_of_link(spacetime, [event], _Hertz(2 / C_KM_S * _X_BAND_HZ), None, has_epoch)


def sampled(time: Instants) -> tuple[Instants, EpochTest]:
    """Return `warn_of_link`'s sample and its test of spans, for times that are all at hand."""
    order = np.argsort(time.seconds)
    seconds = time.seconds[order]

    def has_epoch(windows: Array) -> Mask:
        starts, stops = windows.T
        epochs_before = np.searchsorted(seconds, starts)
        epochs_by_the_end = np.searchsorted(seconds, stops, "right")
        return np.asarray(epochs_before < epochs_by_the_end)

    spread = np.linspace(0, len(order) - 1, min(len(order), CHECKED_EPOCHS)).astype(int)
    return time[order[spread]], has_epoch


def _doubtful_spans(
    event: Event, margin_s: float, media: Sequence[Medium[Any]]
) -> list[RoughSpan | Caution]:
    """Return what an end's sources, and the media above it, say of the times of its events."""
    first, last = event.time.seconds[[0, -1]]
    found: list[RoughSpan | Caution] = []
    for part, begins, ends in event.terminal.trajectory.parts(first - margin_s, last + margin_s):
        found += part.rough_spans(begins, ends, ROUGH_KM_S)
        for text, start, stop in part.cautions(begins, ends):
            found.append(Caution(text, max(start, begins) - _EDGE_S, min(stop, ends) + _EDGE_S))
    return found + _media_cautions(event, media)


def _media_cautions(event: Event, media: Sequence[Medium[Any]]) -> list[RoughSpan | Caution]:
    first, last = event.time.seconds[[0, -1]]
    found: list[RoughSpan | Caution] = []
    if station := event.terminal.earth_station:
        for medium in media:
            for text, start, stop in medium.cautions(station):
                if start < last and first < stop:
                    found.append(Caution(text, max(start, first - 1), min(stop, last + 1)))
    return found


def _warn_of_link(
    spacetime: Spacetime,
    events: list[Event],
    hertz: _Hertz,
    count_s: float | None,
    has_epoch: EpochTest,
    media: Sequence[Medium[Any]] = (),
) -> None:
    sample = events[-1].time
    margin = (count_s or 0.0) / 2
    used: dict[str, list[tuple[RoughSpan, Array]]] = {}
    texts: list[str] = []
    for event in events:
        doubtful = _doubtful_spans(event, margin, media)
        for item, received in _heard(doubtful, event, sample, margin, has_epoch):
            if isinstance(item, Caution):
                texts.append(item.text)
            else:
                used.setdefault(item.source, []).append((item, received))
        texts += _out_of_place(spacetime, event)
    for event in {event.terminal.role: event for event in events}.values():
        texts += _ignored_forces(spacetime, event, hertz)
    texts += [_rough_message(hertz, source, rough) for source, rough in used.items()]
    for text in dict.fromkeys(texts):
        warn(text)


def _heard(
    found: list[RoughSpan | Caution],
    event: Event,
    sample: Instants,
    margin_s: float,
    has_epoch: EpochTest,
) -> list[tuple[RoughSpan | Caution, Array]]:
    """Return those of an end's spans that the run has an epoch in, with when each is received."""
    if not found:
        return []
    windows = np.array([(span.start, span.stop) for span in found])
    received = windows + np.interp(windows, event.time.seconds, sample.since(event.time))
    used = np.flatnonzero(has_epoch(received + np.array([-margin_s, margin_s])))
    return [(found[index], received[index]) for index in used]


def _ignored_forces(spacetime: Spacetime, event: Event, hertz: _Hertz) -> list[str]:
    end = event.terminal
    if end.unperturbed is None or not spacetime.planets:
        return []
    bodies = {SUN: spacetime.central} | {
        planet.code: planet.trajectory for planet in spacetime.planets
    }
    conic, epoch, planet_itself = end.unperturbed
    if planet_itself is not None:
        name = short_name(planet_itself)
        return [
            f"The {end.role} is the osculating conic of {name}, and departs from it. For the "
            f'planet itself, give body = "{name}".'
        ]
    if conic.center not in bodies and system_of(conic.center) not in bodies:
        bodies[conic.center] = Sum(end.trajectory, conic, BARYCENTER, subtract=True)
    epoch = float(spacetime.central.nearest_covered(np.array([epoch]))[0])
    first, last = event.time.seconds[[0, -1]]
    sides = []
    if first < epoch:
        sides.append(first)
    if last > epoch:
        sides.append(last)
    try:
        error = max((conic_error_km_s(conic, epoch, side, bodies) for side in sides), default=0.0)
    except (InputError, np.linalg.LinAlgError):  # too straight a fall to be varied
        return []
    if error < MATTERS_KM_S:
        return []
    return [
        f"The {end.role}'s orbit feels only its centre. Between its epoch and this arc, the other "
        f"forces would change its velocity by about {describe_speed(error)}, which is up to "
        f'{hertz.describe(error, 2)}. model = "n-body" in [{end.role}.dynamics] adds them.'
    ]


def _out_of_place(spacetime: Spacetime, event: Event) -> list[str]:
    """Say if an end is far outside the reach of the field's one mass, or under the surface."""
    end = event.terminal
    texts = []
    distance = norm(event.states[:3] - event.central[:3])
    if spacetime.center is not None and distance.max() > (reach := reach_km(spacetime.center)):
        texts.append(
            f"The {end.role} is {distance.max():.2g} km from {body_label(spacetime.center)}, whose "
            f"own gravity rules only within about {reach:.2g} km. The schwarzschild field leaves "
            'out the Sun and all else; field = "solar-system" has them.'
        )
    if not (end.site or end.is_major_body or end.unperturbed):
        for planet in spacetime.planets:
            depth = norm(event.states[:3] - planet.trajectory.states(event.time)[:3])
            inner_km, outer_km = np.multiply(_SURELY_INSIDE, planet.radius_km)
            if np.any((inner_km < depth) & (depth < outer_km)):
                texts.append(
                    f"The {end.role} is under the surface of {body_label(planet.code)}, "
                    f"{depth.min():.4g} km from its centre. Check the file's units and centre."
                )
    return texts


def _rough_message(hertz: _Hertz, source: str, found: list[tuple[RoughSpan, Array]]) -> str:
    own = np.array([(span.start, span.stop) for span, _ in found])
    received = np.array([when for _, when in found])
    errors = np.array([span.error_km_s for span, _ in found])
    merged = merge_windows(own)
    run = np.searchsorted(merged[:, 0], own[:, 0], side="right") - 1
    worst = np.zeros(len(merged))
    np.maximum.at(worst, run, errors)
    parts = []
    for index in np.argsort(-worst)[:_SPANS_NAMED]:
        error = worst[index]
        heard = received[run == index]
        parts.append(
            f"{describe_speed(error, 3)} ({hertz.describe(error, 4)}) from "
            f"{describe_tdb(merged[index, 0], 'utc')} to {describe_tdb(merged[index, 1], 'utc')}, "
            f"received {describe_tdb(heard.min(), 'utc')} to {describe_tdb(heard.max(), 'utc')}"
        )
    if others := len(merged) - len(parts):
        parts.append(f"and less in {others} other spans")
    return (
        f"{source} is too coarse in places. The estimated interpolation error, which a burn or "
        f"flyby between two rows can exceed, is {'; '.join(parts)}."
    )
