"""How a scenario names the observer, the target and the transmitter."""

import functools
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from orbits.earth.catalogue import (
    antenna_code,
    find_station,
    lookup_station,
    observatory,
    station_names,
)
from orbits.ephemeris.subjects import Selection
from orbits.errors import InputError, shortened, suggestion
from orbits.formats.poliastro.objects import impulses_of, is_body, is_ephem, is_orbit, is_orbit_list
from orbits.formats.poliastro.propagated import check_propagator
from orbits.reading.tabular.tables import is_table_object
from orbits.rotation.landers import LANDERS, find_lander
from orbits.space.bodies import EARTH, body_code
from orbits.space.frames import frame_name
from orbits.trajectories.trajectory import Trajectory
from pipeline.scenario.dynamics import WITH_MANOEUVRES, AnyDynamics
from pipeline.scenario.mean_elements import Sgp4
from pipeline.scenario.sites import body_site_keys, coordinate, site_keys
from pipeline.scenario.values import (
    Angle,
    Duration,
    Files,
    Frame,
    Length,
    Moment,
    Name,
    Names,
    Number,
    Position,
    Section,
    as_list,
    choice,
    measure,
    vector,
)

_ON_THE_EARTH = ("station", "itrf")
_ON_A_BODY = ("geodetic", "planetocentric", "fixed")
_KINDS = (
    "body",
    *_ON_THE_EARTH,
    *_ON_A_BODY,
    "file",
    "elements",
    "state",
    "sgp4",
    "network",
    "source",
)
DSN = ("DSS-14", "DSS-43", "DSS-63")
STATION_LIMIT = 100
DESCRIBE_A_BODY = ("bounce", "diameter", "rotation_period")
"""The keys that hold wherever the end is."""
_BOUNCE = choice("centre", "surface", center="centre")
_Latitude = Annotated[Angle, BeforeValidator(functools.partial(coordinate, "lat"))]
_Longitude = Annotated[Angle, BeforeValidator(functools.partial(coordinate, "lon"))]


class Geodetic(Section):
    """A site on an ellipsoid.

    Parameters
    ----------
    lat, lon : angle
        The geodetic latitude and the east longitude.
    height : length, default 0
        Above the ellipsoid.
    """

    lat: _Latitude
    lon: _Longitude
    height: Length = 0.0


class Planetocentric(Section):
    """A site by its spherical coordinates.

    Parameters
    ----------
    lat, lon : angle
        The planetocentric latitude and the east longitude.
    radius : length, optional
        From the body's centre. By default the site is on its ellipsoid.
    """

    lat: _Latitude
    lon: _Longitude
    radius: Length | None = None

    @model_validator(mode="after")
    def _count_from_the_centre(self) -> Self:
        if self.radius is not None and self.radius <= 0:
            raise InputError(
                "radius counts from the centre. For a height above the ellipsoid, use geodetic; "
                "one above the areoid must first be added to the areoid's radius there."
            )
        return self


class Elements(Section):
    """Osculating Keplerian elements.

    Parameters
    ----------
    epoch : time, optional
        When they hold.
    a, q : length, optional
        The semi-major axis, negative for a hyperbola, or else the periapsis distance.
    ecc : float
        The eccentricity.
    inc, raan, argp : angle
        The inclination, the longitude of the ascending node, and the argument of periapsis.
    nu, mean_anomaly : angle, optional
        The true or else the mean anomaly at the epoch.
    periapsis_time : time, optional
        In place of an anomaly.
    frame : str, optional
        By default the J2000 ecliptic.
    """

    epoch: Moment | None = None
    a: Length | None = None
    q: Length | None = None
    ecc: Number
    inc: Angle
    raan: Angle
    argp: Angle
    nu: Angle | None = None
    mean_anomaly: Angle | None = None
    periapsis_time: Moment | None = None
    frame: Frame | None = None

    @model_validator(mode="after")
    def _fix_the_phase_once(self) -> Self:
        if sum(key is not None for key in (self.nu, self.mean_anomaly, self.periapsis_time)) != 1:
            raise InputError("give one of nu, mean_anomaly and periapsis_time.")
        if self.epoch is None and self.periapsis_time is None:
            raise InputError("the key epoch is missing.")
        return self


class State(Section):
    """A state vector.

    Parameters
    ----------
    epoch : time
        When it holds.
    r, v : three lengths, three speeds
        The position and the velocity, from the end's centre.
    frame : str, optional
        By default the J2000 ecliptic.
    """

    epoch: Moment
    r: Position
    v: Annotated[tuple[float, ...], vector("speed")]
    frame: Frame | None = None


def _checked_by(check: Callable[[Any], object]) -> PlainValidator:
    def read(value: Any) -> Any:
        if value is not None:
            check(value)
        return value

    return PlainValidator(read)


def _is_dsn(value: Any) -> bool:
    return isinstance(value, str) and value.strip().upper() == "DSN"


def _read_network(value: Any) -> tuple["End", ...]:
    listed = [name for part in as_list(value) for name in (DSN if _is_dsn(part) else [part])]
    if not 1 <= len(listed) <= STATION_LIMIT:
        raise InputError(f"a network has 1 to {STATION_LIMIT} stations, not {len(listed)}.")
    ends = tuple(keys if isinstance(keys, End) else End(**keys) for keys in map(_expand, listed))
    if not all(end.station or end.itrf or end.geodetic for end in ends):
        raise InputError(
            "a list of ends is a network, so each must be a station on the Earth. Several files "
            "of one trajectory go in file."
        )
    return ends


class End(Section, init=False):
    """One end of the link. Give one of the keys that say where it is.

    Parameters
    ----------
    body : str or int, optional
        A name, such as "mars barycenter", or a NAIF id.
    station : str, optional
        A catalogued station, an observatory or a lander.
    itrf : three lengths, optional
        A site on the Earth.
    geodetic : dict, optional
        A site by `lat`, `lon` and `height`, on the ellipsoid of the Earth or of `center`.
    file : path or sequence of path, optional
        Trajectory files.
    elements : dict, optional
        `epoch`, `a` or `q`, `ecc`, `inc`, `raan`, `argp`, and `nu`, `mean_anomaly` or
        `periapsis_time`.
    state : dict, optional
        `epoch`, `r` and `v`.
    source : Orbit, list of Orbit, Ephem, table or Trajectory, optional
        A Python object that gives positions. Of a list, each holds from its epoch.
    id : str or int, optional
        A body of the file, or a name for an orbit.
    center : str or int, optional
        The body that it is about, or on.
    frame : str, optional
        The axes of elements, a state or a table, such as "icrf".
    dynamics : Dynamics, dict or str, optional
        How an orbit is propagated. By default as a conic.
    planetocentric : dict, optional
        A site on `center`, by `lat`, `lon` and `radius`.
    fixed : three lengths, optional
        A site in the body-fixed frame of `center`.
    bounce : {"centre", "surface"}, optional
        The reflection point of a radar echo.
    diameter, rotation_period : str or Quantity, optional
        Of a target whose shape and spin are not known.
    sgp4 : dict, optional
        Mean elements, as `fit` saves them.
    network : sequence of station, optional
        For the observer: stations that track in turn. A plain list, or "DSN", means this.
    maneuver, propagator : poliastro objects, optional
        The `Maneuver` and the propagator of an `Orbit`.

    Examples
    --------
    >>> import pipeline
    >>> pipeline.End(body="venus", bounce="surface").body
    'venus'
    """

    body: Name | None = None
    station: Name | None = None
    itrf: Position | None = None
    geodetic: Geodetic | None = None
    file: Files | None = None
    elements: Elements | None = None
    state: State | None = None
    source: Any = None
    id: Names | None = None
    center: Name | None = None
    frame: Frame | None = None
    dynamics: AnyDynamics | None = None
    planetocentric: Planetocentric | None = None
    fixed: Position | None = None
    bounce: Annotated[str, PlainValidator(_BOUNCE)] | None = None
    diameter: Annotated[float, measure("length", positive=True)] | None = None
    rotation_period: Duration | None = None
    sgp4: Sgp4 | None = None
    network: Annotated[tuple["End", ...], PlainValidator(_read_network)] | None = None
    maneuver: Annotated[Any, _checked_by(impulses_of)] = None
    propagator: Annotated[Any, _checked_by(check_propagator)] = None
    _hidden_keys: ClassVar[tuple[str, ...]] = ("source", "maneuver", "propagator")

    @model_validator(mode="after")
    def _design_an_orbit(self) -> Self:
        if self.maneuver is not None and not is_orbit(self.source):
            raise InputError(
                "maneuver applies to one poliastro Orbit, as the source. For elements or a state, "
                "list manoeuvres in dynamics."
            )
        if self.maneuver is not None and self.dynamics:
            if self.dynamics.manoeuvres is not None:
                raise InputError("give either maneuver, or manoeuvres in dynamics.")
            if self.dynamics.model not in (None, *WITH_MANOEUVRES):
                raise InputError(f'model = "{self.dynamics.model}" takes no maneuver.')
        if self.propagator is not None:
            if not (is_orbit(self.source) or is_orbit_list(self.source)):
                raise InputError("propagator moves a poliastro Orbit, given as the source.")
            if self.dynamics:
                raise InputError("give either propagator or dynamics.")
        return self

    @model_validator(mode="after")
    def _name_one_thing(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) != 1 or self.file == ():
            found = f", not {' and '.join(given)}" if len(given) > 1 else ""
            raise InputError(f"give one of {', '.join(_KINDS[:-1])}{found}.")
        table = bool(self.file) or is_table_object(self.source) or is_ephem(self.source)
        if given == ["source"] and not (table or _is_motion(self.source)):
            raise InputError(f"a {type(self.source).__name__} is not a source of positions.")
        orbit = self.elements or self.state
        allowed: tuple[str, ...] = ("id", "center", "frame") if table or orbit else ()
        if given[0] in _ON_A_BODY:
            allowed = ("center", "frame") if self.fixed else ("center",)
        if (
            given[0] in _ON_THE_EARTH
            and self.center is not None
            and body_code(self.center) != EARTH
        ):
            raise InputError(
                f"{given[0]} is a place on the Earth, so its center cannot be {self.center}. "
                "On another body, give planetocentric, geodetic or fixed."
            )
        if (self.planetocentric or self.fixed) and self.center is None:
            raise InputError(f'{given[0]} needs the body that it is on, as in center = "mars".')
        is_site = given[0] in (*_ON_THE_EARTH, *_ON_A_BODY)
        if is_site and (self.bounce == "surface" or self.diameter or self.rotation_period):
            raise InputError(
                "a site is one point, so it has no surface, diameter or rotation_period."
            )
        if given == ["itrf"] and self.frame and frame_name(self.frame) != "itrf":
            raise InputError(f"itrf is fixed to the Earth; a vector in {self.frame} goes in state.")
        if given == ["body"] and self.id is not None:
            raise InputError(
                f"body and id both name the end: {self.body} and {self.id}. Keep one, as body."
            )
        for key in ("id", "center", "frame"):
            if getattr(self, key) is not None and key not in allowed:
                raise InputError(f"{key} has no meaning beside {given[0]}; leave it out.")
        if self.dynamics and not (orbit or self.file or is_orbit(self.source)):
            raise InputError(
                f"dynamics moves elements or a state, and has no meaning beside {given[0]}."
            )
        if self.dynamics and not self.file:
            self.dynamics.check_keys(self.dynamics.model or "kepler")
        if orbit and orbit.frame and self.frame:
            raise InputError("frame is given twice; keep one.")
        for name in (self.body, self.center):
            if name is not None:
                body_code(name)
        station = None if self.station is None else str(self.station)
        # A kernel may hold an antenna that the catalogue lacks.
        if station and not antenna_code(station) and not find_lander(station):
            find_station(station)
        return self


def _is_motion(source: Any) -> bool:
    return isinstance(source, Trajectory | Selection) or is_orbit(source) or is_orbit_list(source)


def _is_antenna(word: str) -> bool:
    return bool(lookup_station(word) or antenna_code(word))


def _is_station(word: str) -> bool:
    return _is_antenna(word) or bool(re.fullmatch(r"0\d\d", word))


def end_from_word(word: str) -> dict[str, Any]:
    """Read a station, a body, a file, a place or an observatory from one word, in that order."""
    if _is_station(word):
        return {"station": word}
    names = [name.strip() for name in word.split(",")]
    is_list = len(names) > 1 and not os.path.exists(word)
    if _is_dsn(word) or (is_list and any(_is_dsn(name) or _is_antenna(name) for name in names)):
        return {"network": names}
    try:
        body_code(word)
    except InputError as error:
        if not os.path.isfile(word):
            if find_lander(word):
                return {"station": word}
            if on_a_body := body_site_keys(word):
                return on_a_body
            if place := site_keys(word):
                return {"geodetic": place}
            if observatory(word):
                return {"station": word}
        if os.path.exists(word) or Path(word).suffix or os.sep in word:
            return {"file": word}
        hint = str(error).partition("unknown.")[2] or suggestion(
            word, [*station_names(), *(lander.name for lander in LANDERS)]
        )
        raise InputError(
            f"{shortened(word)} is not a known body, a catalogued station or a file.{hint}"
        ) from None
    return {"body": word}


def _expand(value: Any) -> Any:
    if isinstance(value, Mapping) and list(value) == ["station"]:
        names = value["station"]
        return {"network": names} if _is_dsn(names) or isinstance(names, list | tuple) else value
    if isinstance(value, End | Mapping):
        return value
    if isinstance(value, str | int):
        return end_from_word(value) if isinstance(value, str) else {"body": value}
    if isinstance(value, os.PathLike):
        return {"file": value}
    if hasattr(value, "geocentric"):  # an astropy EarthLocation
        return {"itrf": value.geocentric}
    if is_body(value):
        return {"body": value}
    if isinstance(value, list | tuple) and not is_orbit_list(value):
        return {"network": value}
    return {"source": value}


AnyEnd = Annotated[End, BeforeValidator(_expand)]
