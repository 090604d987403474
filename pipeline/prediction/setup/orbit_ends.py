"""The ends that are orbits: from a scenario's elements or state to a conic or a motion."""

import dataclasses
import re

import numpy as np

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.analytic.precessing import PrecessingOrbit
from orbits.dynamics.analytic.schwarzschild_geodesic import GeodesicOrbit
from orbits.dynamics.initial_conditions import DistanceLaw, Forces, Manoeuvre, Motion, local_frame
from orbits.earth.geocentric import is_geocentric_frame
from orbits.errors import InputError, warn
from orbits.formats.tabular.poliastro_family import from_orbit
from orbits.rotation.body_constants import Globes
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import EARTH, body_code, body_label, is_planetary, mass_of
from orbits.space.frames import body_frame
from orbits.time.instants import Instants
from orbits.time.scales import as_tdb
from orbits.trajectories.trajectory import Trajectory
from pipeline.prediction.setup.force_files import with_force_files
from pipeline.scenario.dynamics import Burn, Dynamics
from pipeline.scenario.ends import End
from pipeline.scenario.values import Moment, as_times

# Radii are equatorial, and the poles lie a little lower.
_LEAST_PART_OF_RADIUS = 0.99


def takes_default_frame(end: End) -> bool:
    orbit = end.elements or end.state
    return bool(orbit and not (orbit.frame or end.frame))


def known_gm(center: int, gm: float | None) -> float:
    if not gm:
        raise InputError(
            f"The GM of {body_label(center)} is not known, so it cannot be an orbit's center. "
            + (
                'Only a state under model = "n-body" can count from there.'
                if is_planetary(center)
                else 'Give it in the end\'s dynamics, as gm = "4.9e-9 km3/s2".'
            )
        )
    return gm


def _tdb(moment: Moment, scale: str) -> Instants:
    times = as_times(moment, scale)
    times.warn_if_uncertain()
    return times.tdb()


def epoch_of(end: End, scale: str) -> Instants:
    """Return the time at which an orbit's elements or state hold."""
    if end.state:
        return _tdb(end.state.epoch, scale)
    if end.elements and (moment := end.elements.epoch or end.elements.periapsis_time):
        return _tdb(moment, scale)
    return end.source.periapsis if isinstance(end.source, KeplerOrbit) else as_tdb(end.source.epoch)


def _frame_of(end: End, center: int, globes: Globes) -> Frame:
    orbit = end.state or end.elements
    frame = Frame((orbit and orbit.frame) or end.frame or "ecliptic", center, globes)
    frame.check_center()
    return frame


def _conic_in(frame: str, end: End, center: int, gm: float, scale: str) -> KeplerOrbit:
    if state := end.state:
        return KeplerOrbit.from_state(
            epoch_of(end, scale), state.r, state.v, gm_km3_s2=gm, center=center, frame=frame
        )
    elements = end.elements
    assert elements
    moment = elements.periapsis_time or elements.epoch
    assert moment
    return KeplerOrbit.from_elements(
        _tdb(moment, scale),
        ecc=elements.ecc,
        a_km=elements.a,
        q_km=elements.q,
        inc_rad=elements.inc,
        raan_rad=elements.raan,
        argp_rad=elements.argp,
        nu_rad=None if elements.nu is None else elements.nu.exact,
        mean_anomaly_rad=elements.mean_anomaly,
        gm_km3_s2=gm,
        center=center,
        frame=frame,
    )


def conic_of(end: End, center: int, gm: float, scale: str, globes: Globes) -> KeplerOrbit:
    if isinstance(end.source, KeplerOrbit):
        return end.source
    if end.source is not None:
        return from_orbit(end.source, center)
    frame = _frame_of(end, center, globes)
    if not body_frame(frame.name):
        return _conic_in(frame.name, end, center, gm, scale)
    # `KeplerOrbit` knows only the rotations that are built in, and not those of kernels.
    epoch = epoch_of(end, scale)
    if end.state:
        r, v = frame.state_in_icrf(epoch, np.array([*end.state.r, *end.state.v])).reshape(2, 3)
        return KeplerOrbit.from_state(epoch, r, v, gm_km3_s2=gm, center=center, frame="icrf")
    unturned = _conic_in("icrf", end, center, gm, scale)
    axes = frame.axes_at(epoch) @ unturned.axes
    return KeplerOrbit(unturned.periapsis, unturned.periapsis_km, unturned.ecc, axes, gm, center)


def name_and_code(end: End) -> tuple[str, int | None]:
    """Read the `id` of elements or a state: a name, a NAIF id, or both as in "Eros (2000433)"."""
    written = "" if end.id is None else str(end.id)
    if both := re.fullmatch(r"(.+) \((-?[0-9]{1,9})\)", written):
        return both[1], int(both[2])
    if re.fullmatch(r"-?[0-9]+", written):
        code = body_code(written)
        return body_label(code), code
    return written, None


def written_id(motion: Motion) -> str | int | None:
    """Return the `id` that `name_and_code` reads back."""
    name = motion.name
    if name.lstrip("-").isdecimal():
        name = f"object {name}"
    if name and motion.code is not None:
        return f"{name} ({motion.code})"
    return name or motion.code


def starting_motion(end: End, center: int, gm: float | None, scale: str, globes: Globes) -> Motion:
    epoch = epoch_of(end, scale)
    if state := end.state:
        start = _frame_of(end, center, globes).state_in_icrf(epoch, np.array([*state.r, *state.v]))
    else:
        conic = conic_of(end, center, known_gm(center, gm), scale, globes)
        is_precessing = end.dynamics and end.dynamics.model == "precessing"
        start = (PrecessingOrbit(conic, epoch) if is_precessing else conic).evaluate(epoch)[:6, 0]
    name, code = name_and_code(end)
    orbit = end.state or end.elements
    named_frame = (orbit.frame or end.frame) if orbit else None
    is_geocentric = center == EARTH and is_geocentric_frame(named_frame or "ecliptic")
    return Motion(
        epoch, start, center, gm, "kepler", name=name, code=code, is_geocentric=is_geocentric
    )


def _manoeuvre(burn: Burn, scale: str, center: int, globes: Globes) -> Manoeuvre:
    time = _tdb(burn.time, scale)
    dv = np.array(burn.dv)
    if local_frame(burn.frame):
        return Manoeuvre(time, dv, burn.frame, burn.mass_ratio)
    axes = Frame(burn.frame, center, globes).axes_at(time)
    return Manoeuvre(time, axes @ dv, "icrf", burn.mass_ratio)


def _with_keys(motion: Motion, keys: Dynamics, scale: str, globes: Globes) -> Forces:
    forces = motion.forces.with_strengths(keys.strengths())
    if keys.asteroids is not None:
        forces = dataclasses.replace(forces, asteroids=keys.asteroids)
    if keys.law is not None:
        forces = dataclasses.replace(forces, law=DistanceLaw(**dict(keys.law)))
    if keys.manoeuvres is not None:
        burns = tuple(_manoeuvre(burn, scale, motion.center, globes) for burn in keys.manoeuvres)
        forces = dataclasses.replace(forces, manoeuvres=burns)
    return forces


def with_dynamics(motion: Motion, end: End, scale: str, globes: Globes) -> Motion:
    """Lay an end's keys of dynamics over a motion."""
    keys = end.dynamics
    if keys is None:
        return motion
    model = keys.model or motion.model
    keys.check_keys(model)
    if model != "n-body" and motion.forces.manoeuvres:
        warn(f'{motion.label} has manoeuvres, which model = "{model}" leaves out.')
    forces = _with_keys(motion, keys, scale, globes)
    moved = dataclasses.replace(
        motion, model=model, coordinate=keys.coordinate or "rho", forces=forces
    )
    return with_force_files(moved, keys, globes)


def osculating_conic(motion: Motion) -> KeplerOrbit:
    gm = known_gm(motion.center, motion.gm_km3_s2)
    (r, v) = motion.state.reshape(2, 3)
    return KeplerOrbit.from_state(
        motion.epoch, r, v, gm_km3_s2=gm, center=motion.center, frame="icrf"
    )


def about_one_mass(motion: Motion) -> Trajectory:
    """Return the orbit of any model but n-body, relative to its centre."""
    start = motion.epoch, motion.state, known_gm(motion.center, motion.gm_km3_s2), motion.center
    if motion.model == "geodesic":
        return GeodesicOrbit(*start, motion.coordinate)
    return (
        PrecessingOrbit.through(*start)
        if motion.model == "precessing"
        else osculating_conic(motion)
    )


def warn_if_underground(
    role: str, conic: KeplerOrbit, center: int | None, radius_km: float | None
) -> None:
    """`radius_km` is the scenario's own for the centre, if it gives one."""
    if radius_km is None:
        mass = None if center is None else mass_of(center)
        radius_km = mass.radius_km if mass else 0.0
    if conic.periapsis_km < _LEAST_PART_OF_RADIUS * radius_km:
        body = "the central mass" if center is None else body_label(center)
        warn(
            f"The {role}'s orbit passes {conic.periapsis_km:.6g} km from the centre of {body}, "
            f"which is under its surface at {radius_km:.6g} km. a, q and r count from the centre, "
            "not from the ground."
        )


def warn_of_default_frame(role: str, center: int) -> None:
    """About a planet, angles are more often meant from an equator than from the ecliptic."""
    ending = "." if center == EARTH else ', or "body equator" for its centre\'s own.'
    warn(
        f"The {role}'s orbit about {body_label(center)} names no frame, so it is read in the "
        f'ecliptic. Write frame = "ecliptic" if that is meant, or "icrf" for the Earth\'s '
        f"equator{ending}"
    )
