"""The ends on a body's surface: stations, sites, landers, and the surface that echoes."""

import math

import numpy as np

from orbits.earth.catalogue import antenna_code, find_station, lookup_station, observatory
from orbits.earth.stations import BarycentricStation, Station
from orbits.ephemeris.solar_system import Ephemeris
from orbits.errors import InputError, UnstatedError, warn
from orbits.rotation.body_constants import BodyConstants, Radii
from orbits.rotation.body_fixed_frames import Frame
from orbits.rotation.landers import Lander, find_lander
from orbits.rotation.sites import BodySite, ReferenceEllipsoid, TabulatedSite, direction_of
from orbits.space.bodies import EARTH, body_code, body_itself, body_label, is_planetary, system_of
from orbits.space.frames import body_frame, frame_name
from orbits.time.instants import Array, Instants
from orbits.trajectories.composites import Sum
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.geometry.path import OccultingBody, Surface
from pipeline.scenario.ends import End

# NAIF's id for a DSN antenna is its number above this.
_DSN_CODES = 399_000
_DSN_NUMBERS = range(1, 100)

# No surface is further from its ellipsoid than this part of the radius: 25 km on Mars.
_PLANETS_RELIEF = 0.0075
_SMALL_BODYS_RELIEF = 0.3
# A table is of a lander if it is on the surface, and slower than this over it, at each sample.
_ROVERS_SPEED_KM_S = 0.005
_SAMPLES = 33


def named_station(ephemeris: Ephemeris, name: str) -> Station | None:
    """Return the station of a name, from the kernels or else from the catalogue."""
    catalogued = lookup_station(name)
    code = antenna_code(catalogued.name if catalogued else name)
    # An end's own file may place an antenna too, but it does not outrank the catalogue.
    holds = ephemeris.kernels_hold if catalogued else ephemeris.holds
    if code and holds(code):
        found = ephemeris.quiet_body(code)
        if isinstance(found, BarycentricStation):
            return found.station
    return catalogued


def _numbered_station(ephemeris: Ephemeris, role: str, body: str | int) -> Station | None:
    """A number under `body` may be an observatory's code, or an antenna's NAIF id."""
    code = body_code(body)
    may_be_observatory = role != "target" and not ephemeris.holds(code) and not system_of(code)
    if may_be_observatory and (site := observatory(f"MPC {body}")):
        warn(f"No kernel holds body {code}, so the {role} is the observatory {site.name}.")
        return site
    if code - _DSN_CODES in _DSN_NUMBERS:
        return named_station(ephemeris, f"DSS-{code - _DSN_CODES}")
    return None


def station_of(ephemeris: Ephemeris, role: str, end: End) -> Station | None:
    if end.station is not None:
        name = str(end.station)
        return named_station(ephemeris, name) or find_station(name)
    if end.itrf is not None:
        return Station(end.itrf)
    if end.geodetic is not None:
        return Station.from_geodetic(end.geodetic.lat, end.geodetic.lon, end.geodetic.height)
    if end.fixed and end.frame and frame_name(end.frame) != "itrf":
        raise InputError(
            f"fixed is in the ITRF on the Earth; a vector in {end.frame} goes in state."
        )
    if end.planetocentric or end.fixed:
        place = end.fixed or fixed_point(
            end, ellipsoid_of(ephemeris.constants, EARTH), ephemeris.constants
        )
        return Station(place)
    if end.body is not None:
        return _numbered_station(ephemeris, role, end.body)
    return end.source if isinstance(end.source, Station) else None


def _relief(code: int) -> float:
    return _PLANETS_RELIEF if is_planetary(code) else _SMALL_BODYS_RELIEF


def ellipsoid_of(constants: BodyConstants, code: int) -> ReferenceEllipsoid:
    radii = constants.radii(code)
    if radii is None:
        raise UnstatedError(
            f"The size of {body_label(code)} is not known. Add a PCK file that gives "
            f"BODY{body_itself(code)}_RADII to kernels."
        )
    return ReferenceEllipsoid(body_itself(code), radii, constants.rotation(code))


def _in_body_fixed_frame(end: End, code: int, constants: BodyConstants) -> Array:
    """Return `fixed`, which may be given in another of the body's frames, as MOON_PA is."""
    assert end.fixed
    if end.frame is None:
        return np.array(end.fixed)
    frame = Frame(end.frame, code, constants)
    frame.check_center()
    if not (body_frame(end.frame) and frame.turns):
        raise InputError(f"fixed rotates with its body; a vector in {end.frame} goes in state.")
    epoch = Instants.from_seconds(0.0)
    inertial = frame.state_in_icrf(epoch, np.array([*end.fixed, 0, 0, 0]))[:3]
    return np.asarray(constants.rotation(code).axes(epoch)[:, :, 0] @ inertial)


def fixed_point(end: End, ellipsoid: ReferenceEllipsoid, constants: BodyConstants) -> Array:
    """Return where an end's coordinates put it, on the body-fixed axes."""
    if end.geodetic:
        normal = direction_of(end.geodetic.lat, end.geodetic.lon)
        return ellipsoid.facing(normal) + end.geodetic.height * normal
    if place := end.planetocentric:
        direction = direction_of(place.lat, place.lon)
        return ellipsoid.under(direction) if place.radius is None else place.radius * direction
    return _in_body_fixed_frame(end, ellipsoid.code, constants)


def _lander(ephemeris: Ephemeris, end: End) -> Lander | None:
    """A mission's name means its kernel's spacecraft, if there is one."""
    if end.body is not None and not ephemeris.holds(body_code(end.body)):
        return find_lander(str(end.body))
    return None if end.station is None else find_lander(str(end.station))


def body_site_of(ephemeris: Ephemeris, role: str, end: End) -> BodySite | None:
    constants = ephemeris.constants
    if lander := _lander(ephemeris, end):
        return BodySite(
            ellipsoid_of(constants, lander.body), lander.fixed_km, lander.name, lander.coverage
        )
    has_place = end.geodetic or end.planetocentric or end.fixed
    if not has_place or end.center is None or body_code(end.center) == EARTH:
        return None
    ellipsoid = ellipsoid_of(constants, body_code(end.center))
    site = BodySite(ellipsoid, fixed_point(end, ellipsoid, constants))
    if abs(site.height_km) > _relief(ellipsoid.code) * ellipsoid.radii.mean_km:
        warn(
            f"The {role} is far from the surface of {body_label(ellipsoid.code)}: "
            f"{site.describe()}. A radius counts from the centre, and a height from the ellipsoid."
        )
    return site


def _stays_on(ellipsoid: ReferenceEllipsoid, from_centre: Array, time: Instants) -> bool:
    orientation = ellipsoid.rotation.orientation(time)
    points = np.einsum("acn,cn->an", orientation[:, :3], from_centre[:3])
    over_ground = from_centre[3:6] - np.einsum("acn,an->cn", orientation[:, 3:6], points)
    heights = np.linalg.norm(points / np.array(ellipsoid.radii)[:, None], axis=0) - 1
    # Round a small body even an orbit is slow, so the limit falls with the size.
    fastest_km_s = _ROVERS_SPEED_KM_S * min(ellipsoid.radii.mean_km / 1000, 1.0)
    is_slow = np.linalg.norm(over_ground, axis=0).max() < fastest_km_s
    return bool(is_slow and np.abs(heights).max() < _relief(ellipsoid.code))


def site_in_table(
    table: Trajectory, occulting_bodies: tuple[OccultingBody, ...], constants: BodyConstants
) -> TabulatedSite | None:
    """Return a site, if a barycentric trajectory stays on the surface of one of these bodies."""
    first, last = table.coverage[0, 0], table.coverage[-1, 1]
    if not np.isfinite(last - first):
        return None
    seconds = table.nearest_covered(np.linspace(first, last, _SAMPLES))
    time = Instants.from_seconds(seconds)
    states = table.evaluate(time)
    for occulter in occulting_bodies:
        from_centre = states - occulter.states(time)
        is_near = np.linalg.norm(from_centre[:3], axis=0).max() < 2 * occulter.radius_km
        if is_near and constants.rotation_if_known(occulter.code):
            ellipsoid = ellipsoid_of(constants, occulter.code)
            if _stays_on(ellipsoid, from_centre, time):
                centre = occulter.centre or occulter.trajectory
                return TabulatedSite(ellipsoid, Sum(table, centre, ellipsoid.code, subtract=True))
    return None


def surface_of(end: End, code: int | None, constants: BodyConstants) -> Surface:
    """Return what a target's echo comes from. Its own keys outrank what is known of its body."""
    radii = None if code is None else constants.radii(code)
    if end.diameter:
        radii = Radii(*[end.diameter / 2] * 3)
    if radii is None:
        raise UnstatedError(
            "An echo from the surface needs the target's size. Give its diameter, or add a PCK "
            "file with its radii to kernels."
        )
    body = None if code is None else body_itself(code)
    if end.rotation_period or body is None or constants.rotation_if_known(body) is None:
        ball = Radii(*[radii.mean_km] * 3)
        spin = math.tau / end.rotation_period if end.rotation_period else None
        return Surface(body, ball, None, spin)
    return Surface(body, radii, constants.rotation(body))


def network_of(ephemeris: Ephemeris, observer: End | None) -> list[Station]:
    """Return a network's stations, each with a name of its own; or none if it is no network."""
    stations: list[Station] = []
    for number, keys in enumerate((observer and observer.network) or (), 1):
        is_elsewhere = body_site_of(ephemeris, "observer", keys) is not None
        station = None if is_elsewhere else station_of(ephemeris, "observer", keys)
        if station is None:
            raise InputError(f"station {number} of the network is not on the Earth.")
        if keys.station is None:
            station = Station(station.itrf_km, name=f"station {number}")
        if any(np.array_equal(station.itrf_km, other.itrf_km) for other in stations):
            raise InputError(f"{station.name} is in the network twice.")
        stations.append(station)
    return stations
