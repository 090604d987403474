"""Say what a file holds."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orbits.dynamics.analytic.sgp4_orbit import Sgp4Orbit
from orbits.dynamics.forces import force_parameters
from orbits.ephemeris.solar_system import Ephemeris
from orbits.ephemeris.subjects import select
from orbits.errors import InputError, UnstatedError
from orbits.formats.common.segment import Segment
from orbits.formats.force_data.gravity_fields import body_of, read_field_file
from orbits.formats.force_data.gravity_files import READERS as FIELD_READERS
from orbits.formats.force_data.space_weather import read_space_weather
from orbits.formats.read import motion_in, segments_in
from orbits.formats.sgp4.satellites import of_satellite
from orbits.reading.recognition import Format, Recognised, recognise
from orbits.rotation.body_constants import PCK_FORMATS, BodyConstants
from orbits.space.bodies import body_label
from orbits.time.calendar import Stamp
from orbits.time.scales import describe_tdb
from orbits.trajectories.windows import merge_windows
from pipeline.link.carrier.ramps import Ramps
from pipeline.prediction.execution.run import Run
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.prediction.setup.signal_options import carrier_of
from pipeline.scenario.toml_file import load_scenario
from pipeline.scenario.values import read_path
from pipeline.tracking_data.csp import read_calibrations
from pipeline.tracking_data.ramp_files import ramps_from_table
from pipeline.tracking_data.reading import OBSERVED, observations_in
from pipeline.tracking_data.tdm_transmissions import ramps_from_tdm
from pipeline.tracking_data.tracks import Track

_SPANS_LISTED = 20


def inspect(path: str | os.PathLike[str]) -> str:
    """Say what a file holds: its bodies, centre, frame, time scale and coverage.

    Parameters
    ----------
    path : path
        A file in any of the formats that are read.

    Returns
    -------
    str
        The lines that the command prints.

    Raises
    ------
    InputError
        If nothing could use the file.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> pipeline.write_orbit(probe, "probe.oem")
    >>> "coverage" in pipeline.inspect("probe.oem")
    True
    """
    return "\n".join(describe_file(read_path(path)))


def describe_file(path: Path) -> Iterator[str]:
    """Yield lines that describe a file. If no command could use it, raise what they would."""
    file = recognise(path)
    if file.format is Format.OTHER:
        raise file.refusal("in a form that is read", Format)
    yield f"{file.name}: {file.description}"
    if file.format is Format.SCENARIO:
        yield from _scenario(path)
    elif file.format is Format.RAMPS and file.table:
        yield _ramps(ramps_from_table(file.table))
    elif file.format in OBSERVED:
        yield from _observations(file)
    elif file.format is Format.CALIBRATION:
        yield from _calibrations(path)
    elif file.format in PCK_FORMATS:
        yield from _constants(file)
    elif file.format in FIELD_READERS:
        yield from _gravity_field(path)
    elif file.format is Format.SPACE_WEATHER:
        days = read_space_weather(path).days
        first, last = (Stamp(int(day), 0, 0.0).iso()[:10] for day in days[[0, -1]])
        yield f"  {days.size} rows, from {first} to {last}"
    elif lines := list(_motion(file)):
        yield from lines
    else:
        segments = segments_in(file, path)
        is_satellites = file.format in (Format.TLE, Format.OMM)
        yield from _satellites(segments) if is_satellites else _trajectories(segments)
        try:
            selection = select([of_satellite(segments, None) if is_satellites else segments], None)
            Ephemeris(ends=[selection]).join(selection).warn_of_cautions()
        except UnstatedError as error:
            yield f"  To use it: {error}"


def _constants(file: Recognised) -> Iterator[str]:
    constants = BodyConstants([file])
    bodies = constants.described_bodies()
    for code in bodies[:_SPANS_LISTED]:
        stated = ", ".join(constants.stated_of(code))
        yield f"  {body_label(code)}: {stated or 'nothing that is used'}"
    if len(bodies) > _SPANS_LISTED:
        yield f"  and {len(bodies) - _SPANS_LISTED} more"
    yield from (f"  note: {note}" for note in constants.unplaced_frames())
    if file.format is Format.FRAME_KERNEL:
        yield "  Among the kernels, it says which body a binary PCK describes."


def _gravity_field(path: Path) -> Iterator[str]:
    file = read_field_file(path)
    if file.cut:
        raise InputError(f"{file.name} is truncated: {file.cut}.")
    body = body_of(file.header)
    yield f"  degree {file.degree}, of {body_label(body) if body else 'no planet or large moon'}"
    yield from (f"  note: {note}" for note in file.notes)


def _calibrations(path: Path) -> Iterator[str]:
    found = read_calibrations([path])
    if not found:
        raise InputError(f"{path.name} holds no calibration that can be used.")
    for site, part in sorted({(entry.site, entry.part) for entry in found}):
        own = [entry for entry in found if (entry.site, entry.part) == (site, part)]
        start = min(entry.start for entry in own)
        stop = max(entry.stop for entry in own)
        until = f"to {describe_tdb(stop, 'utc')}" if stop < np.inf else "on"
        yield f"  {site}, {part}: {len(own)} commands, {describe_tdb(start, 'utc')} {until}"


def _satellites(segments: list[Segment]) -> Iterator[str]:
    latest = list({segment.target_name: segment for segment in segments}.values())
    for segment in latest[:_SPANS_LISTED]:
        orbit = segment.load()
        assert isinstance(orbit, Sgp4Orbit)
        epoch = describe_tdb(orbit.epoch.seconds[0], "utc")
        yield f"  {segment.target_name}: {segment.kind} of {epoch}"
    if len(latest) > _SPANS_LISTED:
        yield f"  and {len(latest) - _SPANS_LISTED} more"


def _motion(file: Recognised) -> Iterator[str]:
    try:
        motion = motion_in(file, None)
    except UnstatedError as error:
        yield f"  To use it: {error}"
        return
    if motion is None:
        return
    forces = motion.forces
    yield f"  {motion.name or 'unnamed body'}"
    yield f"    centre      {body_label(motion.center)}"
    yield f"    epoch       {describe_tdb(motion.epoch.seconds[0])}"
    given = [
        parameter.key
        for parameter in force_parameters()
        if forces.value(parameter) != parameter.a_priori
    ]
    if forces.manoeuvres:
        given.append("manoeuvres")
    yield f"    dynamics    {', '.join([motion.propagator, *given])}"
    yield from (f"    note        {note}" for note in motion.notes)


def _ramps(ramps: Ramps) -> str:
    start = describe_tdb(ramps.origin.seconds[0] + 2e-3, "utc")
    return f"  {ramps.starts_s.size} ramps from {start}"


def _trajectories(segments: list[Segment]) -> list[str]:
    def about(segment: Segment) -> tuple[str, str, str, str]:
        center = "not stated" if segment.center is None else body_label(segment.center)
        label = segment.body_label() or "unnamed body"
        if segment.target is not None and str(segment.target) not in label:
            label += f" ({segment.target})"
        return label, center, segment.frame or "not stated", segment.scale

    lines = []
    for (body, center, frame, scale), grouped in itertools.groupby(
        sorted(segments, key=about), about
    ):
        group = list(grouped)
        kinds = list(dict.fromkeys(segment.kind for segment in group))
        windows = merge_windows(np.array([(segment.start, segment.stop) for segment in group]))
        lines += [
            f"  {body}",
            f"    centre      {center}",
            f"    frame       {frame}",
            f"    time scale  {scale.upper()}",
            f"    segments    {len(group)}: "
            f"{'; '.join(kinds[:4])}{'; …' if len(kinds) > 4 else ''}",
        ]
        for start, stop in windows[:_SPANS_LISTED]:
            lines.append(
                f"    coverage    {describe_tdb(start, scale)} to {describe_tdb(stop, scale)}"
            )
        if len(windows) > _SPANS_LISTED:
            lines.append(
                f"    and {len(windows) - _SPANS_LISTED} more spans, to "
                f"{describe_tdb(windows[-1, 1], scale)}"
            )
    return lines


def _odf_link(track: Track) -> str:
    if code := track.range_code:
        return (
            f"sequential range, spacecraft {track.spacecraft}, which repeats every "
            f"{code.modulus_us:.0f} us; left out unless --range asks for it"
        )
    counts = (
        f"spacecraft {track.spacecraft}, {track.count_s:g} s counts near "
        f"{np.median(track.values) / 1e6:.0f} MHz"
    )
    if track.legs == 1:
        return f"one-way, {counts}; left out unless --links asks for it"
    ramps = track.carrier.starts_s.size if isinstance(track.carrier, Ramps) else "no"
    return (
        f"{'two' if track.transmitter == track.receiver else 'three'}-way, {counts}, {ramps} ramps"
    )


def _observations(file: Recognised) -> Iterator[str]:
    observations = observations_in(file)
    for track in observations.tracks:
        seconds = track.times.tdb().seconds
        scale = track.times.scale
        ends = [name for name in (track.transmitter, track.target, track.receiver) if name]
        route = f", {' to '.join(ends)}" if ends else ""
        span = f"{describe_tdb(seconds.min(), scale)} to {describe_tdb(seconds.max(), scale)}"
        yield f"  {len(seconds)} rows of {track.kind}{route}: {span}"
        if track.spacecraft:
            yield f"    {_odf_link(track)}"
    yield from (
        f"  note: {warning.removeprefix(f'{file.name}: ')}" for warning in observations.warnings
    )
    yield from (f"  not usable: {skipped.sentence()}" for skipped in observations.skipped())
    if not observations.tracks:
        if file.format is not Format.TDM or "TRANSMIT_FREQ" not in file.text.upper():
            raise InputError(f"{file.name} holds no observation that can be used.")
        yield _ramps(ramps_from_tdm(file.text, file.name))


def _scenario(path: Path) -> Iterator[str]:
    scenario = load_scenario(path)
    if scenario.arc.has_times and scenario.observer:
        run = Run(scenario)
        yield f"  {run.describe()}"
        run.check()
        return
    carrier_of(scenario.link)
    yield f"  target: {LinkSetup(scenario).terminal('target').label}"
    yield "  It lacks an arc or an observer, which observations or flags must give."
