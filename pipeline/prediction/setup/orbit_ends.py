"""The ends that are orbits: from a scenario's elements or state, and the files of their forces."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

import numpy as np

from orbits.dynamics.analytic.elements import periapsis_km
from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.analytic.patched_conics import patched_conics
from orbits.dynamics.analytic.precessing import PrecessingOrbit
from orbits.dynamics.analytic.schwarzschild_geodesic import GeodesicOrbit
from orbits.dynamics.atmosphere.space_weather import SpaceWeather
from orbits.dynamics.forces.central_body import coefficients_among, gm_bounds
from orbits.dynamics.forces.solid_tides import K2, LOVE_NUMBERS, SOLID_TIDES
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.initial_conditions import (
    DistanceLaw,
    Forces,
    InitialConditions,
    Manoeuvre,
    local_frame,
)
from orbits.earth.geocentric import is_geocentric_frame
from orbits.errors import InputError, located, warn
from orbits.formats.force_data.gravity_fields import Body, read_field, to_degree
from orbits.formats.force_data.space_weather import read_space_weather
from orbits.formats.poliastro.objects import from_orbit, manoeuvres_of
from orbits.rotation.body_constants import BodyConstants
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import (
    BARYCENTER,
    EARTH,
    SUN,
    body_code,
    body_itself,
    body_label,
    is_planetary,
    mass_of,
)
from orbits.space.frames import body_frame
from orbits.time.instants import Instants
from orbits.time.scales import as_tdb, describe_tdb
from orbits.trajectories.trajectory import Trajectory
from pipeline.scenario.dynamics import Burn, Dynamics, Gravity, Weather
from pipeline.scenario.ends import End
from pipeline.scenario.values import Moment, as_times

# Radii are equatorial, and the poles lie a little lower.
_MIN_PART_OF_RADIUS = 0.99


def _field(
    keys: Gravity, motion: InitialConditions, constants: BodyConstants
) -> tuple[GravityField, str | None]:
    """Return a field, and what is to be said of its degree."""
    code = body_itself(motion.center if keys.body is None else body_code(keys.body))
    is_centre = code == body_itself(motion.center)
    if keys.file is None:
        if code not in FIELDS:
            raise InputError(f"{body_label(code)} has no field built in. Give a file.")
        built_in = dataclasses.replace(
            FIELDS[code], name=f"The built-in field of {body_label(code)}"
        )
        return built_in if keys.degree is None else to_degree(built_in, keys.degree), None
    gm = motion.gm_km3_s2 if is_centre else constants.gm(code)
    if not gm:
        raise InputError(
            f"The GM of {body_label(code)} is not known, so {keys.file.name} cannot be checked "
            "against it. Name the field's body, or give a rough gm for the centre."
        )
    radii = constants.radii(code)
    body = Body(code, gm, radii.equatorial_km if radii else None)
    field = read_field(keys.file, body, keys.degree, float(motion.epoch.seconds[0]))
    constants.rotation(code)
    if keys.degree is not None:
        return field, None
    # An orbit that counts from another body may come as near as the surface.
    least_km = max(periapsis_km(motion.state, gm) if is_centre else 0.0, field.radius_km)
    chosen = field.for_height(least_km)
    return chosen, (
        f"{field.name} is used to degree {chosen.degree} of its {field.known_degree}, which is "
        f"chosen for a least height of {least_km - field.radius_km:.0f} km. Give a degree to "
        "choose your own."
    )


def _with_own_values(field: GravityField, keys: Gravity) -> GravityField:
    values = dict(keys.coefficients or ())
    if not (values or keys.gm):
        return field
    low, high = gm_bounds(field.body, FIELDS.get(field.body, field).gm_km3_s2)
    if keys.gm and not low <= keys.gm <= high:
        raise InputError(
            f"gm is too far from that of {body_label(field.body)}, {field.gm_km3_s2:.9g} km3/s2."
        )
    by_place = {place: values[place.name] for place in coefficients_among(values)}
    return field.with_values(keys.gm and float(keys.gm), by_place)


def _weather(keys: Weather) -> SpaceWeather:
    if keys.file:
        return read_space_weather(keys.file)
    assert keys.f107 is not None and keys.ap is not None
    return SpaceWeather.steady(keys.f107, keys.f107_mean or keys.f107, keys.ap)


def with_force_files(
    motion: InitialConditions, keys: Dynamics, constants: BodyConstants
) -> InitialConditions:
    with located("dynamics.gravity"):
        tables = keys.gravity or ()
        found = [_field(gravity, motion, constants) for gravity in tables]
        fields = tuple(map(_with_own_values, (field for field, _ in found), tables))
        if len({field.body for field in fields}) < len(fields):
            raise InputError(
                "two fields are given for one body. Keep one, or name each one's body."
            )
    with located("dynamics.space_weather"):
        weather = _weather(keys.space_weather) if keys.space_weather else None
    forces = dataclasses.replace(motion.forces, gravity=fields, space_weather=weather)
    notes = (*motion.notes, *(note for _, note in found if note))
    return dataclasses.replace(motion, forces=forces, notes=notes)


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


def _frame_of(end: End, center: int, constants: BodyConstants) -> Frame:
    orbit = end.state or end.elements
    frame = Frame((orbit and orbit.frame) or end.frame or "ecliptic", center, constants)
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


def conic_of(end: End, center: int, gm: float, scale: str, constants: BodyConstants) -> KeplerOrbit:
    if isinstance(end.source, KeplerOrbit):
        return end.source
    if end.source is not None:
        return from_orbit(end.source, center)
    frame = _frame_of(end, center, constants)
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


def written_id(motion: InitialConditions) -> str | int | None:
    """Return the `id` that `name_and_code` reads back."""
    name = motion.name
    if name.lstrip("-").isdecimal():
        name = f"object {name}"
    if name and motion.code is not None:
        return f"{name} ({motion.code})"
    return name or motion.code


def starting_motion(
    end: End, center: int, gm: float | None, scale: str, constants: BodyConstants
) -> InitialConditions:
    epoch = epoch_of(end, scale)
    if state := end.state:
        start = _frame_of(end, center, constants).state_in_icrf(
            epoch, np.array([*state.r, *state.v])
        )
    else:
        conic = conic_of(end, center, known_gm(center, gm), scale, constants)
        is_precessing = end.dynamics and end.dynamics.model == "precessing"
        start = (PrecessingOrbit(conic, epoch) if is_precessing else conic).evaluate(epoch)[:6, 0]
    name, code = name_and_code(end)
    orbit = end.state or end.elements
    named_frame = (orbit.frame or end.frame) if orbit else None
    is_geocentric = center == EARTH and is_geocentric_frame(named_frame or "ecliptic")
    burns = () if end.maneuver is None else manoeuvres_of(end.source, end.maneuver)
    return InitialConditions(
        epoch,
        start,
        center,
        gm,
        "kepler",
        forces=Forces(manoeuvres=burns),
        name=name,
        code=code,
        is_geocentric=is_geocentric,
    )


def _manoeuvre(burn: Burn, scale: str, center: int, constants: BodyConstants) -> Manoeuvre:
    time = _tdb(burn.time, scale)
    dv = np.array(burn.dv)
    if local_frame(burn.frame):
        return Manoeuvre(time, dv, burn.frame, burn.mass_ratio)
    axes = Frame(burn.frame, center, constants).axes_at(time)
    return Manoeuvre(time, axes @ dv, "icrf", burn.mass_ratio)


def check_has_tides(center: int) -> None:
    if center in (SUN, BARYCENTER):
        raise InputError(
            f"k2 is the Love number of the orbit's centre, which is {body_label(center)}. Give the "
            "orbit about the planet, or set solid_tides = true for the built-in values."
        )


def _with_love_number(forces: Forces, center: int) -> Forces:
    """`solid_tides` alone gives the centre its built-in k₂, from which a fit can start."""
    if K2.key in forces.values:
        check_has_tides(center)
    elif forces.value(SOLID_TIDES) and body_itself(center) in LOVE_NUMBERS:
        return forces.with_values({K2.key: LOVE_NUMBERS[body_itself(center)]})
    return forces


def _with_keys(
    motion: InitialConditions, keys: Dynamics, scale: str, constants: BodyConstants
) -> Forces:
    forces = _with_love_number(motion.forces.with_values(keys.force_values()), motion.center)
    forces = dataclasses.replace(forces, planet_albedo=keys.planet_albedo)
    if keys.asteroids is not None:
        forces = dataclasses.replace(forces, asteroids=keys.asteroids)
    if keys.forces is not None:
        forces = dataclasses.replace(forces, custom=keys.forces)
    if keys.law is not None:
        forces = dataclasses.replace(forces, law=DistanceLaw(**dict(keys.law)))
    if keys.manoeuvres is not None:
        burns = tuple(_manoeuvre(burn, scale, motion.center, constants) for burn in keys.manoeuvres)
        forces = dataclasses.replace(forces, manoeuvres=burns)
    return forces


def _check_order(burns: Sequence[Manoeuvre]) -> None:
    for number, (earlier, later) in enumerate(itertools.pairwise(burns), 2):
        if later.time.since(earlier.time)[0] < 0:
            raise InputError(
                f"the manoeuvres are out of order: number {number}, at "
                f"{describe_tdb(later.time.seconds[0])}, comes before number {number - 1}."
            )


def with_dynamics(
    motion: InitialConditions, end: End, scale: str, constants: BodyConstants
) -> InitialConditions:
    """Lay an end's keys of dynamics over a motion."""
    keys = end.dynamics
    if keys is None:
        return motion
    model = keys.model or motion.propagator
    keys.check_keys(model)
    if model != "n-body" and motion.source and motion.forces.manoeuvres:
        warn(f'{motion.label} has manoeuvres, which model = "{model}" leaves out.')
        coasting = dataclasses.replace(motion.forces, manoeuvres=())
        motion = dataclasses.replace(motion, forces=coasting)
    forces = _with_keys(motion, keys, scale, constants)
    if model == "kepler":
        _check_order(forces.manoeuvres)
    moved = dataclasses.replace(
        motion, propagator=model, coordinate=keys.coordinate or "rho", forces=forces
    )
    return with_force_files(moved, keys, constants)


def osculating_conic(motion: InitialConditions) -> KeplerOrbit:
    gm = known_gm(motion.center, motion.gm_km3_s2)
    (r, v) = motion.state.reshape(2, 3)
    return KeplerOrbit.from_state(
        motion.epoch, r, v, gm_km3_s2=gm, center=motion.center, frame="icrf"
    )


def about_one_mass(motion: InitialConditions) -> Trajectory:
    """Return the orbit of any model but n-body, relative to its centre."""
    gm = known_gm(motion.center, motion.gm_km3_s2)
    start = motion.epoch, motion.state, gm, motion.center
    if motion.propagator == "geodesic":
        return GeodesicOrbit(*start, motion.coordinate)
    if motion.propagator == "precessing":
        return PrecessingOrbit.through(*start)
    return patched_conics(motion, gm)


def warn_if_underground(
    role: str, conic: KeplerOrbit, center: int | None, radius_km: float | None
) -> None:
    """`radius_km` is the scenario's own for the centre, if it gives one."""
    if radius_km is None:
        mass = None if center is None else mass_of(center)
        radius_km = mass.radius_km if mass else 0.0
    if conic.periapsis_km < _MIN_PART_OF_RADIUS * radius_km:
        body = "the central mass" if center is None else body_label(center)
        warn(
            f"The {role}'s orbit passes {conic.periapsis_km:.6g} km from the centre of {body}, "
            f"which is under its surface at {radius_km:.6g} km. a, q and r count from the centre, "
            "not from the surface."
        )


def warn_of_default_frame(role: str, center: int) -> None:
    """About a planet, angles are more often meant from an equator than from the ecliptic."""
    ending = "." if center == EARTH else ', or "body equator" for its centre\'s own.'
    warn(
        f"The {role}'s orbit about {body_label(center)} names no frame, so it is read in the "
        f'ecliptic. Write frame = "ecliptic" if that is meant, or "icrf" for the Earth\'s '
        f"equator{ending}"
    )
