"""The figure of a comparison: the geometry, the Doppler curve and the differences."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from orbits.reading.units import AU_KM
from orbits.space.bodies import body_label, reach_km
from orbits.time.instants import Array
from orbits.trajectories.trajectory import Trajectory
from pipeline.comparison.digest import Digest, curve
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.path import SignalPath, norm
from pipeline.prediction.run import Run
from pipeline.reporting.plotting import COLOURS, as_dates, date_axis
from relativity.constants import C_KM_S

_POINT_NAMES = {"uplink": "AC", "downlink": "CB"}


def _dates(run: Run, epochs: Array) -> NDArray[np.datetime64]:
    return as_dates(run.epochs.at(epochs.astype(np.int64)).iso(6))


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
    angles = np.linspace(-np.pi, np.pi, 721)
    directions = _plane(state).T @ np.array([np.cos(angles), np.sin(angles)])
    p = momentum @ momentum / gm
    closeness = 1 + eccentricity @ directions
    return np.asarray(directions * p / np.where(closeness * reach_km > p, closeness, np.nan))


def _hub(path: SignalPath, tracks: list[Event]) -> tuple[Trajectory, float, str]:
    """Return the body to draw about, with its m and name: the least that holds the whole link."""
    field = path.field
    for planet in sorted(field.planets, key=lambda each: reach_km(each.code)):
        apart = [
            norm(each.states[:3] - planet.trajectory.states(each.time)[:3]).max() for each in tracks
        ]
        if max(apart) < 2 * reach_km(planet.code):
            return planet.trajectory, planet.m_km, body_label(planet.code)
    return (
        field.central,
        field.m_km,
        "the mass" if field.center is None else body_label(field.center),
    )


def _draw_geometry(axes: Axes, run: Run, peak: float) -> None:
    path = run.signal.path
    when = run.epochs.at(np.array([int(peak)]))
    events = solve_events(path, run.received(run.epochs.spread(600)))
    hub, m_km, hub_name = _hub(path, events)
    tracks = [each.states[:6] - hub.states(each.time)[:6] for each in events]
    points = [
        (each.states - hub.states(each.time))[:6, 0]
        for each in solve_events(path, run.received(when))
    ]
    drawn = {event.terminal.role: index for index, event in enumerate(events)}
    reach = 1.2 * max(float(norm(track[:3]).max()) for track in tracks)
    unit, unit_km = ("au", AU_KM) if reach > 0.05 * AU_KM else ("km", 1.0)
    orbiting = [
        role
        for role, index in drawn.items()
        if np.linalg.norm(points[index][:3]) > (1e4 if events[index].terminal.site else 0)
    ]
    plane = "observer" if "observer" in orbiting or "target" not in orbiting else "target"
    project = _plane(points[drawn[plane]]) / unit_km
    for role, index in drawn.items():
        colour = COLOURS["r"] if role == "target" else COLOURS["rho"]
        if role in orbiting:
            conic = project @ _osculating_conic(points[index], m_km * C_KM_S**2, 3 * reach)
            axes.plot(
                *conic, color=colour, linewidth=0.6, linestyle=":", scalex=False, scaley=False
            )
        axes.plot(*(project @ tracks[index][:3]), color=colour, linewidth=2, label=role)
    corners = project @ np.array(points)[:, :3].T
    axes.plot(*corners, color="black", linewidth=0.7, marker="o", markersize=3, label="rays")
    axes.plot(0, 0, "o", markersize=8, color="#E69F00", zorder=1.5, label=hub_name)
    for name, corner in zip(_POINT_NAMES.get(path.mode, "ACB"), corners.T, strict=True):
        offset = (5, -12) if name == "B" else (5, 5)
        axes.annotate(name, (corner[0], corner[1]), xytext=offset, textcoords="offset points")
    shown = np.hstack([np.zeros((2, 1)), *(project @ track[:3] for track in tracks)])
    margin = 0.25 * np.ptp(shown, axis=1).max()
    axes.ignore_existing_data_limits = True
    axes.update_datalim([shown.min(axis=1) - margin, shown.max(axis=1) + margin])
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    axes.set(xlabel=f"In the {plane}'s orbital plane ({unit})", ylabel=unit)
    axes.set_title(f"(a) Orbits, with the rays at {when.iso(0)[0][:16]}", loc="left")
    axes.legend(frameon=False, fontsize="small", ncols=5, loc="upper center", columnspacing=1)


def _draw_series(
    axes: Axes, run: Run, digested: Digest, name: str, colour: str, scale: float
) -> None:
    epochs, values = curve(digested, name)
    # Break the line at each occultation, which may be shorter than a bin.
    breaks = digested.occulted_spans[0] if name != "closest" else np.empty(0)
    order = np.argsort(np.append(epochs, breaks), kind="stable")
    epochs = np.append(epochs, breaks)[order]
    values = np.append(values, breaks * np.nan)[order]
    marker = "." if run.epochs.count < 60 else ""
    axes.plot(_dates(run, epochs), values * scale, color=colour, linewidth=1.2, marker=marker)


def _power_of_ten(digested: Digest, name: str) -> int:
    peak = float(np.nanmax(np.abs(curve(digested, name)[1])))
    return math.floor(math.log10(peak)) if peak > 0 else 0


def comparison_figure(run: Run, digested: Digest) -> Figure:
    figure = Figure(figsize=(11, 9.5))
    figure.set_layout_engine("constrained", hspace=0.06, wspace=0.04)
    geometry, doppler, closest, signal, coarse, fine = figure.subplots(3, 2).ravel()
    epochs, values = curve(digested, "shift rho-flat")
    _draw_geometry(geometry, run, epochs[np.nanargmax(np.abs(values))])

    has_carrier = run.signal.carrier is not None
    radius = run.signal.path.field.radius_km
    _draw_series(
        doppler,
        run,
        digested,
        "doppler",
        COLOURS["rho"],
        run.signal.nominal_hz / 1e3 if has_carrier else 1e6,
    )
    doppler.set_ylabel("kHz" if has_carrier else "Ratio − 1 ($10^{-6}$)")
    doppler.set_title("(b) Doppler, for ρ", loc="left")
    _draw_series(closest, run, digested, "closest", COLOURS["flat"], 1 / (radius or 1.0))
    closest.set(
        ylabel="Radii of the central body" if radius else "km",
        ylim=(0, 1.05 * closest.get_ylim()[1]),
    )
    closest.set_title("(c) Closest approach of the signal", loc="left")
    for axes, name, colour, title in (
        (signal, "shift rho-flat", "rho", "(d) Relativistic signal: ρ − flat space"),
        (coarse, "shift r-rho", "r", "(e) Identification: r − ρ"),
        (
            fine,
            "shift rbar-rho",
            "rbar",
            r"(f) Identification: $\mathrm{\bar{r}}$ − ρ, on its own scale",
        ),
    ):
        power = _power_of_ten(digested, name)
        _draw_series(axes, run, digested, name, COLOURS[colour], 10.0**-power)
        axes.set_ylabel(f"Difference in ratio ($10^{{{power}}}$)")
        axes.set_title(title, loc="left")

    starts, stops = (_dates(run, ends) for ends in digested.occulted_spans)
    for axes in (doppler, closest, signal, coarse, fine):
        if starts.size:
            spans = list(zip(starts, stops - starts, strict=True))
            axes.broken_barh(
                spans,
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color="#E69F00",
                alpha=0.3,
                label="occulted",
            )
        if run.epochs.count > 1:
            axes.set_xlim(*_dates(run, np.array([0, run.epochs.count - 1])))
        date_axis(axes, run.epochs.scale)
    if starts.size:
        closest.legend(frameon=False, fontsize="small")
    return figure
