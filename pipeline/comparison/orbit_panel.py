"""The panel that shows the orbits and the rays, in the plane of one orbit."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from orbits.reading.units import AU_KM
from orbits.space.bodies import body_label, reach_km
from orbits.time.instants import Array
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.path import SignalPath, norm
from pipeline.prediction.execution.run import Run
from pipeline.reporting.plotting import COLOURS, ORANGE
from relativity.constants import C_KM_S

_POINT_NAMES = {"uplink": "AC", "downlink": "CB"}
_TRACK_POINTS = 600
_CONIC_POINTS = 721
_AU_FROM_KM = 0.05 * AU_KM
# A site this near the hub stands on it, and has no orbit about it.
_ON_THE_HUB_KM = 1e4


def _plane(state: Array) -> Array:
    """Return two axes (2, 3) in the plane of a state's motion."""
    outward = state[:3] / np.linalg.norm(state[:3])
    forward = state[3:6] - (state[3:6] @ outward) * outward
    if not np.linalg.norm(forward):
        forward = np.cross(outward, np.eye(3)[np.argmin(np.abs(outward))])
    return np.array([outward, forward / np.linalg.norm(forward)])


def _osculating_conic(state: Array, gm: float, reach_km: float) -> Array:
    momentum = np.cross(state[:3], state[3:6])
    distance = np.linalg.norm(state[:3])
    eccentricity = np.cross(state[3:6], momentum) / gm - state[:3] / distance
    angles = np.linspace(-np.pi, np.pi, _CONIC_POINTS)
    directions = _plane(state).T @ np.array([np.cos(angles), np.sin(angles)])
    p = momentum @ momentum / gm
    closeness = 1 + eccentricity @ directions
    is_in_reach = closeness * reach_km > p
    return np.asarray(directions * p / np.where(is_in_reach, closeness, np.nan))


class _Hub(NamedTuple):
    trajectory: Trajectory
    m_km: float
    name: str

    def states_of(self, event: Event) -> Array:
        """Return an end's positions and velocities from the hub."""
        return event.states[:6] - self.trajectory.states(event.time)[:6]


def _hub(path: SignalPath, events: list[Event]) -> _Hub:
    """Return the body to draw about: the least whose reach holds the whole link."""
    spacetime = path.spacetime
    for planet in sorted(spacetime.planets, key=lambda planet: reach_km(planet.code)):
        hub = _Hub(planet.trajectory, planet.m_km, body_label(planet.code))
        farthest_km = max(norm(hub.states_of(event)[:3]).max() for event in events)
        if farthest_km < 2 * reach_km(planet.code):
            return hub
    name = "the mass" if spacetime.center is None else body_label(spacetime.center)
    return _Hub(spacetime.central, spacetime.m_km, name)


def _draw_rays(axes: Axes, corners: Array, mode: str) -> None:
    axes.plot(*corners, color="black", linewidth=0.7, marker="o", markersize=3, label="rays")
    for name, (x, y) in zip(_POINT_NAMES.get(mode, "ACB"), corners.T, strict=True):
        offset = (5, -12) if name == "B" else (5, 5)  # A and B may coincide
        axes.annotate(name, (x, y), xytext=offset, textcoords="offset points")


def _frame(axes: Axes, tracks: list[Array]) -> None:
    """Show the tracks and the hub; the conics may run off the panel."""
    shown = np.hstack([np.zeros((2, 1)), *tracks])
    margin = 0.25 * np.ptp(shown, axis=1).max()
    axes.ignore_existing_data_limits = True
    axes.update_datalim([shown.min(axis=1) - margin, shown.max(axis=1) + margin])
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()


def draw_orbits(axes: Axes, run: Run, epoch: float) -> None:
    """Draw each end's track over the arc, and its conic and the rays at one epoch."""
    path = run.signal.path
    when = run.epochs.at(np.array([int(epoch)]))
    events = solve_events(path, run.received(run.epochs.spread(_TRACK_POINTS)))
    hub = _hub(path, events)
    tracks = [hub.states_of(event)[:3] for event in events]
    points = [hub.states_of(event)[:, 0] for event in solve_events(path, run.received(when))]
    reach = 1.2 * max(float(norm(track).max()) for track in tracks)
    unit, unit_km = ("au", AU_KM) if reach > _AU_FROM_KM else ("km", 1.0)

    index_of = {event.terminal.role: index for index, event in enumerate(events)}
    orbiting = []
    for role, index in index_of.items():
        least_km = _ON_THE_HUB_KM if events[index].terminal.site else 0
        if np.linalg.norm(points[index][:3]) > least_km:
            orbiting.append(role)
    plane = "observer" if "observer" in orbiting or "target" not in orbiting else "target"
    project = _plane(points[index_of[plane]]) / unit_km

    for role, index in index_of.items():
        colour = COLOURS["r"] if role == "target" else COLOURS["rho"]
        if role in orbiting:
            conic = project @ _osculating_conic(points[index], hub.m_km * C_KM_S**2, 3 * reach)
            axes.plot(*conic, color=colour, lw=0.6, linestyle=":", scalex=False, scaley=False)
        axes.plot(*(project @ tracks[index]), color=colour, linewidth=2, label=role)
    _draw_rays(axes, project @ np.array(points)[:, :3].T, path.mode)
    axes.plot(0, 0, "o", markersize=8, color=ORANGE, zorder=1.5, label=hub.name)
    _frame(axes, [project @ track for track in tracks])
    axes.set(xlabel=f"In the {plane}'s orbital plane ({unit})", ylabel=unit)
    to_the_minute = when.iso(0)[0].rpartition(":")[0]
    axes.set_title(f"(a) Orbits, with the rays at {to_the_minute}", loc="left")
    axes.legend(frameon=False, fontsize="small", ncols=5, loc="upper center", columnspacing=1)
