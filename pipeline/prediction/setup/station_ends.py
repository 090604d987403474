"""The ends that are stations, however the scenario names them."""

from orbits.earth.catalogue import antenna_code, find_station, lookup_station, observatory
from orbits.earth.stations import BarycentricStation, Station
from orbits.ephemeris.solar_system import Ephemeris
from orbits.errors import InputError, warn
from orbits.space.bodies import EARTH, body_code, system_of
from orbits.space.frames import frame_name
from pipeline.prediction.setup.surface_ends import fixed_point, globe_of
from pipeline.scenario.ends import End

# NAIF's id for a DSN antenna is its number above this.
_DSN_CODES = 399_000
_DSN_NUMBERS = range(1, 100)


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
        place = end.fixed or fixed_point(end, globe_of(ephemeris.globes, EARTH), ephemeris.globes)
        return Station(place)
    if end.body is not None:
        return _numbered_station(ephemeris, role, end.body)
    return end.source if isinstance(end.source, Station) else None
