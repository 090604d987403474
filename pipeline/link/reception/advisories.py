"""Warnings about a whole run, given once before it starts."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.dynamics.neglected import MATTERS_KM_S, conic_error_km_s, describe_speed
from orbits.errors import InputError, warn
from orbits.space.bodies import SUN, body_label, reach_km
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import describe_tdb
from orbits.trajectories.trajectory import Caution, RoughSpan
from orbits.trajectories.windows import merge_windows
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.path import Field, Terminal, norm
from pipeline.link.media.medium import Medium
from pipeline.link.reception.signal import Signal
from relativity.constants import C_KM_S

# 0.1 mm/s is 0.006 Hz two-way at X band, about the noise of good tracking data.
ROUGH_KM_S = 1e-7
ADVISED_EPOCHS = 64
_SPANS_NAMED = 3

EpochTest = Callable[[Array], Mask]
"""Tells for (start, stop) rows of TDB seconds whether the run has an epoch in each."""


class _Hertz(NamedTuple):
    per_km_s: float
    note: str = " at 8.4 GHz"

    def describe(self, km_s: float, digits: int) -> str:
        return f"{float(f'{km_s * self.per_km_s:.{digits}g}'):g} Hz{self.note}"


def advise(signal: Signal, sample: Instants, count_s: float | None, has_epoch: EpochTest) -> None:
    """Check a run by a sample of its times, in order and with the first and last."""
    per_km_s = len(signal.path.legs) / C_KM_S
    hertz = _Hertz(per_km_s * signal.nominal_hz, "") if signal.carrier else _Hertz(per_km_s * 8.4e9)
    _advise(
        signal.path.field,
        solve_events(signal.path, sample),
        hertz,
        count_s,
        has_epoch,
        signal.media,
    )


def advise_of_end(field: Field, end: Terminal, sample: Instants, has_epoch: EpochTest) -> None:
    """Give the warnings for one end, as `advise` does, at times of its own."""
    event = Event(end, sample, end.trajectory.states(sample), field.central.states(sample))
    _advise(field, [event], _Hertz(2 / C_KM_S * 8.4e9), None, has_epoch)


def sampled(time: Instants) -> tuple[Instants, EpochTest]:
    """Return `advise`'s sample and its test of spans, for times that are all at hand."""
    order = np.argsort(time.seconds)
    seconds = time.seconds[order]

    def has_epoch(windows: Array) -> Mask:
        starts, stops = windows.T
        return np.asarray(
            np.searchsorted(seconds, starts) < np.searchsorted(seconds, stops, "right")
        )

    return time[
        order[np.linspace(0, len(order) - 1, min(len(order), ADVISED_EPOCHS)).astype(int)]
    ], has_epoch


def _advise(
    field: Field,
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
        first, last = event.time.seconds[[0, -1]]
        parts = list(event.terminal.trajectory.parts(first - margin, last + margin))
        spans = [span for each, a, b in parts for span in each.rough_spans(a, b, ROUGH_KM_S)]
        cautions = [
            Caution(text, max(start, a) - 1e-3, min(stop, b) + 1e-3)
            for each, a, b in parts
            for text, start, stop in each.cautions(a, b)
        ]
        if station := event.terminal.earth_station:
            cautions += [
                Caution(text, max(start, first - 1), min(stop, last + 1))
                for medium in media
                for text, start, stop in medium.cautions(station)
                if start < last and first < stop
            ]
        for item, received in _heard([*spans, *cautions], event, sample, margin, has_epoch):
            if isinstance(item, Caution):
                texts.append(item.text)
            else:
                used.setdefault(item.source, []).append((item, received))
        texts += _out_of_place(field, event)
    for event in {event.terminal.role: event for event in events}.values():
        texts += _ignored_forces(field, event, hertz)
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
    windows = np.array([(each.start, each.stop) for each in found])
    received = windows + np.interp(windows, event.time.seconds, sample.since(event.time))
    used = np.flatnonzero(has_epoch(received + np.array([-margin_s, margin_s])))
    return [(found[index], received[index]) for index in used]


def _ignored_forces(field: Field, event: Event, hertz: _Hertz) -> list[str]:
    end = event.terminal
    if end.unperturbed is None or not field.planets:
        return []
    bodies = {SUN: field.central} | {planet.code: planet.trajectory for planet in field.planets}
    conic, epoch = end.unperturbed
    epoch = float(field.central.nearest_covered(np.array([epoch]))[0])
    ends = event.time.seconds[[0, -1]]
    sides = [each for each, side in zip(ends, (-1, 1), strict=True) if side * (each - epoch) > 0]
    try:
        error = max((conic_error_km_s(conic, epoch, each, bodies) for each in sides), default=0.0)
    except (InputError, np.linalg.LinAlgError):  # too straight a fall to be varied
        return []
    if error < MATTERS_KM_S:
        return []
    return [
        f"The {end.role}'s orbit feels only its centre. Between its epoch and this arc, the other "
        f"forces would change its velocity by about {describe_speed(error)}, which is up to "
        f'{hertz.describe(error, 2)}. model = "n-body" in [{end.role}.dynamics] adds them.'
    ]


def _out_of_place(field: Field, event: Event) -> list[str]:
    """Say if an end is far outside the reach of the field's one mass, or under the ground."""
    end = event.terminal
    texts = []
    distance = norm(event.states[:3] - event.central[:3])
    if field.center is not None and distance.max() > (reach := reach_km(field.center)):
        texts.append(
            f"The {end.role} is {distance.max():.2g} km from {body_label(field.center)}, whose own "
            f"gravity rules only within about {reach:.2g} km. The schwarzschild field leaves out "
            'the Sun and all else; field = "solar-system" has them.'
        )
    if not (end.site or end.is_major_body or end.unperturbed):
        for planet in field.planets:
            depth = norm(event.states[:3] - planet.trajectory.states(event.time)[:3])
            if np.any((depth > 0.01 * planet.radius_km) & (depth < 0.85 * planet.radius_km)):
                texts.append(
                    f"The {end.role} is under the surface of {body_label(planet.code)}, "
                    f"{depth.min():.4g} km from its centre. Check the file's units and centre."
                )
    return texts


def _rough_message(hertz: _Hertz, source: str, found: list[tuple[RoughSpan, Array]]) -> str:
    own = np.array([span[1:3] for span, _ in found])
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
