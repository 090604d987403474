"""The light-time solution with no mass: from B back to C and A. The field is added to this."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError, CoverageError, InputError
from orbits.time.instants import DAY_S, Array, Indices, Instants, Mask
from orbits.time.scales import describe_tdb
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.geometry.leading_edge import leading_edge
from pipeline.link.geometry.path import SignalPath, Surface, Terminal, dot, norm
from relativity.compiled.straight_legs import slide_to_emission
from relativity.constants import C_KM_S

_MAX_ITERATIONS = 50
# A state is slid along its own parabola by up to this; farther, it is evaluated again.
_LONGEST_SLIDE_S = 1e-4
_ITERATIONS_BEFORE_A_SEAM = 10
_LONGEST_JUMP_S = 1.0
_ROUGH_S = 1e-3
# The specular point is found again until the times of its signal move by less than this.
_ECHO_TOLERANCE_S = 1e-7
# Ends this near, as a part of their distance from the origin, are one point but for rounding.
_COINCIDENT = 1e-12


@dataclass(frozen=True)
class Event:
    """The signal at one end: when, and the states (9, n) of that end and of the central body."""

    terminal: Terminal
    time: Instants
    states: Array
    central: Array
    _bodies: dict[Trajectory, Array] = field(default_factory=dict)

    def of(self, body: Trajectory) -> Array:
        """Return a body's states at this event. They are found once, and must not be changed."""
        if body not in self._bodies:
            self._bodies[body] = body.states(self.time)
        return self._bodies[body]

    def only(self, rows: Indices) -> "Event":
        states, central = (own.take(rows, axis=1) for own in (self.states, self.central))
        return Event(self.terminal, self.time[rows], states, central)


def within_taylor_range(states: Array, seconds: Array) -> Mask:
    """Return where a state's own parabola is good to rounding over these times."""
    turn_squared = dot(states[6:], states[6:]) * seconds**2
    return np.asarray(turn_squared <= 1e-16 * dot(states[3:6], states[3:6]) + 1e-40)


def on_parabola(states: Array, seconds: Array) -> Array:
    """Return states (9, n) so many seconds later, at a constant acceleration."""
    later = states.copy()
    later[:3] += seconds * (states[3:6] + states[6:] * (seconds / 2))
    later[3:6] += seconds * states[6:]
    return later


def _check_speed(terminal: Terminal, states: Array, time: Instants) -> None:
    slow = dot(states[3:6], states[3:6]) < C_KM_S**2
    if not slow.all():
        raise InputError(
            f"The {terminal.role} moves at the speed of light or faster at "
            f"{describe_tdb(time.seconds[np.argmin(slow)])}. Check its units."
        )


def _overrun(trajectory: Trajectory, time: Instants) -> Array:
    """Return how far each time lies past the coverage."""
    if trajectory.spans(time):
        return np.zeros(len(time))
    return time.seconds - trajectory.nearest_covered(time.seconds)


def _emission(
    terminal: Terminal, time: Instants, receiver: Array, lead: Array
) -> tuple[Array, Array]:
    """Return the light time and the emitter's states. Guesses stay inside the coverage."""
    trajectory = terminal.trajectory
    was_outside = np.zeros(len(time), dtype=bool)
    for iteration in range(_MAX_ITERATIONS):
        guess = time - lead
        overrun = _overrun(trajectory, guess)
        overruns = overrun.any()
        if overruns:
            lead = lead + overrun
            guess = time - lead
        states = trajectory.evaluate(guess)
        _check_speed(terminal, states, time)
        if overruns:  # far outside, the last position known is a better guess than a tangent
            states[3:, np.abs(overrun) > DAY_S] = 0
        moved = slide_to_emission(states, receiver, lead)
        lead = lead - moved
        done = np.abs(moved) <= _LONGEST_SLIDE_S
        if iteration == 0 and not done.all():
            continue
        done &= within_taylor_range(states, moved)
        emitted = time.seconds - lead
        if overruns:  # the caller reports these
            done |= was_outside & (overrun != 0) & ~trajectory.covers(emitted)
        if iteration > _ITERATIONS_BEFORE_A_SEAM:
            # A jump at a seam can leave no exact solution; either side will do.
            side = np.searchsorted(trajectory.seams, emitted)
            last_side = np.searchsorted(trajectory.seams, emitted - moved)
            done |= (np.abs(moved) < _LONGEST_JUMP_S) & (side != last_side)
        if done.all():
            return lead, states
        was_outside = overrun != 0
    raise ConvergenceError(
        f"The light time from the {terminal.role} did not converge for reception at "
        f"{describe_tdb(time.seconds[np.argmin(done)])}. Check its trajectory for a jump or a "
        "wrong unit."
    )


class _Meeting(NamedTuple):
    """When the signal meets an end, and that end's states."""

    time: Instants
    states: Array


def _trace(path: SignalPath, time: Instants) -> list[_Meeting]:
    """Follow the signal back from its reception. The result is in the order that they happen."""
    receiver = path.terminals[-1]
    overrun = _overrun(receiver.trajectory, time)
    received = receiver.trajectory.evaluate(time - overrun if overrun.any() else time)
    _check_speed(receiver, received, time)
    trace = [_Meeting(time, received)]
    lead = np.zeros(len(time))
    for terminal in reversed(path.terminals[:-1]):
        later = trace[0]
        if terminal.site and terminal is receiver:  # its later state gives a closer first guess
            lead = -lead - slide_to_emission(received.copy(), later.states, -lead)
        lead, states = _emission(terminal, later.time, later.states, lead)
        trace.insert(0, _Meeting(later.time - lead, states))
    return trace


def _from_the_surface(surface: Surface, trace: list[_Meeting]) -> list[_Meeting]:
    """Move a signal that is reflected at the target's centre to the leading edge, a moment later.

    The ends move in that moment, and the specular point with them, so it is found again.
    """
    sender, centre, receiver = trace
    for iteration in range(_MAX_ITERATIONS):
        edge, is_visible = leading_edge(
            surface, centre.time, sender.states, centre.states, receiver.states
        )
        met_later = slide_to_emission(edge, receiver.states, receiver.time.since(centre.time))
        centre = _Meeting(centre.time + met_later, on_parabola(centre.states, met_later))
        leaving = sender.states.copy()
        sent_later = slide_to_emission(leaving, edge, centre.time.since(sender.time))
        sender = _Meeting(sender.time + sent_later, leaving)
        is_open = is_visible & (np.abs(met_later) + np.abs(sent_later) > _ECHO_TOLERANCE_S)
        if iteration and not is_open.any():
            return [sender, _Meeting(centre.time, edge), receiver]
    when = describe_tdb(receiver.time.seconds[np.argmax(is_open)])
    raise ConvergenceError(f"The light time of the echo did not converge for reception at {when}.")


def at_the_surface(path: SignalPath, through_centre: list[Event]) -> list[Event]:
    """Return an echo's events, from those of a signal that is reflected at its target's centre."""
    assert path.target.surface
    trace = [_Meeting(event.time, event.states) for event in through_centre]
    meetings = zip(path.terminals, _from_the_surface(path.target.surface, trace), strict=True)
    central = path.spacetime.central
    return [Event(end, when, states, central.states(when)) for end, (when, states) in meetings]


def rough_times(path: SignalPath, received: Instants) -> list[Instants]:
    """Return when the signal meets each end, in flat space. It refuses no time."""
    return [meeting.time for meeting in _trace(path, received)]


def covered(path: SignalPath, time: Instants) -> Mask:
    """Return where every trajectory covers the time at which the signal meets it."""
    mask = path.terminals[-1].trajectory.covers(time.seconds)
    if mask.any():
        meetings = zip(path.terminals, rough_times(path, time[mask]), strict=True)
        each_end = [end.trajectory.covers(when.seconds) for end, when in meetings]
        mask[mask] = np.all(each_end, axis=0)
    return mask


def _require(terminal: Terminal, when: Instants, received: Instants) -> None:
    if terminal.trajectory.spans(when):
        return
    inside = terminal.trajectory.covers(when.seconds)
    if inside.all():
        return
    row = int(np.argmin(inside))
    needed = float(when.seconds[row])
    tag = float(received.seconds[row])
    moment = describe_tdb(needed)
    if tag > needed:
        moment += f", {tag - needed:.0f} s of light time before reception at {describe_tdb(tag)}"
    raise CoverageError(
        f"The {terminal.role} is needed at {moment}, which is outside its ephemeris: "
        f"{terminal.trajectory.lack(needed)}."
    )


def rough_reception(path: SignalPath, sent: Instants) -> Instants:
    """Return when signals sent at these times arrive, in flat space. It refuses no time."""
    received = sent
    earlier = np.zeros(len(sent))
    for iteration in range(_MAX_ITERATIONS):
        late = sent.since(rough_times(path, received)[0])
        received = (received + late).normalised()
        if np.abs(late).max(initial=0) < _ROUGH_S:
            return received
        # A jump at a seam can leave no exact solution; either side will do.
        if iteration > _ITERATIONS_BEFORE_A_SEAM and np.abs(late).max() < _LONGEST_JUMP_S:
            jumps = np.abs(late + earlier) < _ROUGH_S
            if np.all(jumps | (np.abs(late) < _ROUGH_S)):
                return received
        earlier = late
    when = describe_tdb(sent.seconds[np.argmax(np.abs(late))])
    raise ConvergenceError(f"The time of reception did not converge for a signal sent at {when}.")


def solve_events(path: SignalPath, time: Instants) -> list[Event]:
    """Return the events of the signals received at `time`, in the order that they happen."""
    _require(path.terminals[-1], time, time)
    events: list[Event] = []
    trace = _trace(path, time)
    if path.target.surface:
        trace = _from_the_surface(path.target.surface, trace)
    meetings = list(zip(path.terminals, trace, strict=True))
    for terminal, (when, states) in reversed(meetings):
        _require(terminal, when, time)
        if events:
            apart = norm(states[:3] - events[0].states[:3]) > _COINCIDENT * norm(states[:3])
            if not apart.all():
                raise InputError(
                    f"The {terminal.role} and the {events[0].terminal.role} coincide at "
                    f"{describe_tdb(when.seconds[np.argmin(apart)])}, so there is no ray between "
                    "them."
                )
        events.insert(0, Event(terminal, when, states, path.spacetime.central.states(when)))
    return events
