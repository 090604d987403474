"""An end's states as a table, a CSV, an OEM or an SPK file."""

import datetime
import itertools
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import pyarrow as pa

from orbits.dynamics.neglected import describe_speed
from orbits.errors import InputError, located, warn
from orbits.space.bodies import BARYCENTER, body_code, body_label
from orbits.time.instants import Array, Instants
from orbits.time.scales import Times
from orbits.trajectories.composites import Sum
from orbits.trajectories.interpolation import InterpolatedTrajectory
from orbits.trajectories.trajectory import Trajectory
from pipeline.export.atomic import check_outputs, whole_file
from pipeline.export.tables import delimited
from pipeline.link.advisories import ROUGH_KM_S, advise_of_end
from pipeline.prediction.arrow import number_array, time_labels
from pipeline.prediction.world import World
from pipeline.scenario.epochs import ListedEpochs, epochs_of
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice

if TYPE_CHECKING:
    import pandas as pd

STATE_LIMIT = 20_000_000
HEADINGS = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
_FORMATS = {"": "csv", "csv": "csv", "oem": "oem", "bsp": "spk", "spk": "spk"}
_POINTS = 4  # Hermite's, for degree 7
_NEAR_SEAM_S = 1e-6


@dataclass(frozen=True)
class States:
    """One end, with the times at which it is wanted."""

    trajectory: Trajectory
    center: int | None
    """None for a mass that is no body of DE440."""
    name: str
    code: int | None
    times: Times

    def rows(self) -> Array:
        return self.trajectory.states(self.times.tdb())[:6]

    def segments(self) -> Iterator[tuple[Instants, Array]]:
        """Yield runs of TDB times and states (6, n), which meet at each manoeuvre or other seam."""
        ordered = ListedEpochs(self.times).in_order()
        time = ordered.block(0, ordered.count).tdb().normalised()
        self.trajectory.require(seconds := time.seconds)
        if len(time) < 2:
            raise InputError("An OEM or an SPK file needs two or more times.")
        seams = self.trajectory.seams
        inner = seams[(seams > seconds[0] - _NEAR_SEAM_S) & (seams < seconds[-1] + _NEAR_SEAM_S)]
        for start, stop in itertools.pairwise([-np.inf, *inner, np.inf]):
            own = time[(seconds > start + 1e-3) & (seconds < stop - 1e-3)]
            ends = [
                Instants.from_seconds([end] if np.isfinite(end) else []) for end in (start, stop)
            ]
            pieces = ends[0], own, ends[1]
            knots = Instants(
                np.hstack([p.whole for p in pieces]), np.hstack([p.rest for p in pieces])
            )
            if len(knots) > 1 and self.trajectory.covers(knots.seconds[:2].mean(keepdims=True))[0]:
                # At a seam, take the state from just inside and carry it out to the end.
                inward = np.zeros(len(knots))
                inward[[0, -1]] = np.isfinite([start, stop]) * [_NEAR_SEAM_S, -_NEAR_SEAM_S]
                states = self.trajectory.evaluate(knots + inward)
                yield knots, states[:6] - inward * states[3:]

    def warn_if_coarse(self, segments: list[tuple[Instants, Array]]) -> None:
        worst = 0.0
        for knots, rows in segments:
            table = InterpolatedTrajectory(
                "", 0, self.trajectory.coverage, knots, rows.T, _POINTS, True
            )
            between = knots[:-1] + 0.21 * knots[1:].since(knots[:-1])
            between = between[self.trajectory.covers(between.seconds)]
            error = table.evaluate(between)[3:6] - self.trajectory.evaluate(between)[3:6]
            worst = max(worst, float(np.linalg.norm(error, axis=0).max(initial=0)))
        if worst >= ROUGH_KM_S:
            warn(
                f"Between these states a reader will be up to {describe_speed(worst)} out. Shorten "
                "the step, or write them relative to the body that is orbited."
            )


def _own_times(trajectory: Trajectory) -> Times:
    """Return the times of a table's own rows, for converting it whole."""
    parts = trajectory.parts(trajectory.coverage[0, 0], trajectory.coverage[-1, 1])
    rows = [each.joints(a, b) for each, a, b in parts if isinstance(each, InterpolatedTrajectory)]
    if not rows:
        raise InputError("arc: it lacks start, stop and step, or times, and the end is no table.")
    whole = np.floor(seconds := np.unique(np.hstack(rows)))
    return Times("tdb", Instants(whole, (seconds - whole).round(6)))


def states_of(scenario: Scenario, of: str, relative_to: str | int | None) -> States:
    with located("of"):
        role = choice("target", "observer", "transmitter")(of)
    world = World(scenario)
    end, field = world.terminal(role), world.field
    if scenario.arc.model_fields_set - {"scale"}:
        epochs = epochs_of(scenario.arc)
        if epochs.count > STATE_LIMIT:
            raise InputError(f"The arc has {epochs.count} epochs; the limit here is {STATE_LIMIT}.")
        times = epochs.block(0, epochs.count)
    else:
        times = _own_times(end.trajectory)
    times.warn_if_uncertain()
    advise_of_end(field, end, times.tdb())
    trajectory, center = end.trajectory, field.center if not field.planets else BARYCENTER
    if relative_to is not None and (wanted := body_code(relative_to)) != center:
        if center is None:
            raise InputError("This gm is no body of DE440, so its orbits are relative to it alone.")
        there, here = (world.ephemeris.body(code) for code in (wanted, center))
        trajectory.require(times.tdb().seconds)
        trajectory, center = Sum(trajectory, Sum(there, here, center, True), wanted, True), wanted
    return States(trajectory, center, end.label.partition(" in ")[0], end.code, times)


def _center_name(states: States) -> str:
    if states.center is None:
        raise InputError("This gm is no body of DE440, so only a CSV can hold its orbits.")
    return body_label(states.center).partition(" (")[0].removeprefix("body ")


def _write_csv(states: States, file: BinaryIO) -> None:
    center = "" if states.center is None else f"# center = {_center_name(states)}\n"
    headings = [f"time_{states.times.scale}", *HEADINGS]
    file.write(f"{center}# frame = icrf\n{','.join(headings)}\n".encode())
    columns = [
        time_labels(states.times, ListedEpochs(states.times).digits),
        *map(number_array, states.rows()),
    ]
    file.write(delimited(pa.Table.from_arrays(columns, headings)))


def _write_oem(states: States, file: BinaryIO) -> None:
    segments = list(states.segments())
    states.warn_if_coarse(segments)
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"COMMENT Written by orbit-doppler {version('orbit-doppler')}.",
        f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = orbit-doppler",
    ]
    for knots, rows in segments:
        times = Times.from_tdb(knots, states.times.scale)
        labels = times.iso(ListedEpochs(times).digits)
        metadata = {
            "OBJECT_NAME": re.sub(r"[^ -~]|[\[\]=]", "_", states.name)[:80],
            "OBJECT_ID": "UNKNOWN" if states.code is None else states.code,
            "CENTER_NAME": _center_name(states).upper(),
            "REF_FRAME": "ICRF",
            "TIME_SYSTEM": times.scale.upper(),
            "START_TIME": labels[0],
            "STOP_TIME": labels[-1],
            "INTERPOLATION": "HERMITE",
            "INTERPOLATION_DEGREE": 2 * min(_POINTS, len(knots)) - 1,
        }
        lines += [
            "META_START",
            *(f"{key} = {value}" for key, value in metadata.items()),
            "META_STOP",
        ]
        lines += [
            " ".join([label, *(f"{value:.15E}" for value in row)])
            for label, row in zip(labels, rows.T.tolist(), strict=True)
        ]
    file.write("\n".join([*lines, ""]).encode())


def _write_spk(states: States, file: BinaryIO, code: int | None) -> None:
    from orbits.space import spice

    _center_name(states)
    code = code if code is not None else states.code if states.code is not None else -999
    if code == states.center:
        raise InputError("An SPK file cannot give a body relative to itself.")
    # SPICE holds a time in one double, so move each state to the nearest that it can hold.
    segments = []
    for knots, rows in states.segments():
        held = Instants.from_seconds(knots.seconds)
        pull = np.gradient(rows[3:], knots.seconds, axis=1)
        segments.append((held, rows + np.vstack([rows[3:], pull]) * held.since(knots)))
    states.warn_if_coarse(segments)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.bsp")
        tables = [(knots.seconds, rows.T) for knots, rows in segments]
        spice.write_spk(path, code, states.center or 0, tables, _POINTS)
        file.write(path.read_bytes())


def write_states(states: States, file: BinaryIO, format: str, naif_id: int | None) -> None:
    if format == "spk":
        _write_spk(states, file, None if naif_id is None else body_code(naif_id))
    elif format == "oem":
        _write_oem(states, file)
    else:
        _write_csv(states, file)


def states_format(path: Path | None) -> str:
    suffix = path.suffix.lower().lstrip(".") if path else ""
    if suffix not in _FORMATS:
        raise InputError(f"The name {path} must end in .csv, .oem or .bsp.")
    return _FORMATS[suffix]


def orbit(
    scenario: Scenario, *, of: str = "target", relative_to: str | int | None = None
) -> "pd.DataFrame":
    """Return an end's states at the arc's times, with no light time, on ICRF axes.

    They are relative to the solar-system barycentre, or in the `schwarzschild` field to its mass,
    unless `relative_to` names a body.
    """
    import pandas as pd

    states = states_of(scenario, of, relative_to)
    labels = {f"time_{states.times.scale}": states.times.iso(ListedEpochs(states.times).digits)}
    return pd.DataFrame(labels | dict(zip(HEADINGS, states.rows(), strict=True)))


def write_orbit(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    of: str = "target",
    relative_to: str | int | None = None,
    naif_id: int | None = None,
) -> None:
    """Write `orbit`'s states as .csv, .oem or .bsp. `naif_id` is the body's in an SPK file."""
    check_outputs([Path(path)], scenario.input_files())
    format, states = states_format(Path(path)), states_of(scenario, of, relative_to)
    with whole_file(Path(path)) as file:
        write_states(states, file, format, naif_id)
