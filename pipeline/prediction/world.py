"""Turn a scenario's names and files into trajectories and a field."""

import dataclasses

import numpy as np

from orbits.dynamics.kepler import KeplerOrbit
from orbits.earth.catalogue import antenna_code, find_station, lookup_station
from orbits.earth.stations import BarycentricStation, Station
from orbits.ephemeris.loading import read_body
from orbits.ephemeris.solar_system import Ephemeris
from orbits.ephemeris.subjects import Selection
from orbits.errors import InputError, UnstatedError, located, warn
from orbits.formats.poliastro_family import attractor_of, from_orbit, is_ephem, is_orbit
from orbits.reading.tables import is_table_object
from orbits.space.bodies import (
    BARYCENTER,
    EARTH,
    MASSES,
    SUN,
    body_code,
    body_label,
    body_with_gm,
    mass_of,
    same_gm,
)
from orbits.time.instants import Instants
from orbits.trajectories.composites import Origin, Sum
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.path import Field, Planet, SignalPath, Terminal
from pipeline.scenario.ends import End
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import Moment, as_times
from relativity.metrics import gravitational_radius

_ROLES = {
    "two-way": ("observer", "target", "observer"),
    "three-way": ("transmitter", "target", "observer"),
    "uplink": ("observer", "target"),
    "downlink": ("target", "observer"),
}


def _is_keplerian(end: End) -> bool:
    return bool(
        end.elements or end.state or is_orbit(end.source) or isinstance(end.source, KeplerOrbit)
    )


def _takes_default_frame(end: End) -> bool:
    orbit = end.elements or end.state
    return bool(orbit and not (orbit.frame or end.frame))


def _is_tabulated(end: End) -> bool:
    return bool(end.file) or is_table_object(end.source) or is_ephem(end.source)


def _selection(role: str, end: End) -> Selection | InputError:
    """Read an end's files. An error waits, since the link may not use this end."""
    try:
        return read_body(end.file or [end.source], end.id, end.center, end.frame)
    except InputError as error:
        return error


def _own_attractor(end: End) -> tuple[int | None, float] | None:
    """Return the body and GM that a Keplerian end names for itself, if it names one."""
    if is_orbit(end.source):
        return attractor_of(end.source)
    if isinstance(end.source, KeplerOrbit):
        return body_with_gm(end.source.gm_km3_s2), end.source.gm_km3_s2
    if end.center is None or not _is_keplerian(end):
        return None
    code = body_code(end.center)
    mass = mass_of(code)
    if mass is None:
        raise InputError(
            f"The GM of {body_label(code)} is not known, so it cannot be an orbit's center."
        )
    return code, mass.gm_km3_s2


class World:
    """A scenario's ephemeris, field and ends. Each has its own kernels, shared with no other."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        given = {role: getattr(scenario, role) for role in ("observer", "target", "transmitter")}
        self._ends: dict[str, End] = {role: end for role, end in given.items() if end is not None}
        self._selections: dict[str, Selection | InputError] = {
            role: _selection(role, end) for role, end in self._ends.items() if _is_tabulated(end)
        }
        read = [each for each in self._selections.values() if isinstance(each, Selection)]
        self._ephemeris = Ephemeris(scenario.model.kernels, read)
        self._terminals: dict[str, Terminal] = {}

        attractors = [own for end in self._ends.values() if (own := _own_attractor(end))]
        self._gm = scenario.model.gm or (attractors[0][1] if attractors else MASSES[SUN].gm_km3_s2)
        # With no gm given, an orbit that names no centre is about the Sun.
        default_gm = scenario.model.gm or MASSES[SUN].gm_km3_s2
        one_mass = "observer" in self._ends and all(
            _is_keplerian(end) and same_gm((_own_attractor(end) or (0, default_gm))[1], self._gm)
            for end in self._ends.values()
        )
        self._default_gm = default_gm
        name = scenario.model.field or ("schwarzschild" if one_mass else "solar-system")
        self.field = self._one_mass() if name == "schwarzschild" else self._solar_system()

    def _one_mass(self) -> Field:
        model, center = self._scenario.model, body_with_gm(self._gm)
        radius = model.radius
        if radius is None and center is None:
            warn(
                "gm is not that of the Sun or a planet and no radius is given, so nothing is "
                "occulted."
            )
        if radius is None:
            radius = 0.0 if center is None else MASSES[center].radius_km
        m = gravitational_radius(self._gm)
        return Field("schwarzschild", center, Origin(), m, float(radius), gamma=model.gamma)

    def _solar_system(self) -> Field:
        model, sun = self._scenario.model, MASSES[SUN]
        if model.gm is not None and not same_gm(model.gm, sun.gm_km3_s2):
            raise InputError(
                'model.gm belongs to field = "schwarzschild"; the solar-system field has DE440\'s '
                "masses. For an orbit about a planet there, give its center."
            )
        if model.gm not in (None, sun.gm_km3_s2):
            warn("model.gm is ignored: the solar-system field has DE440's masses.")
        self._default_gm = sun.gm_km3_s2
        planets = tuple(
            Planet(code, self._ephemeris.quiet_body(code), gravitational_radius(gm), radius)
            for code, (gm, radius) in MASSES.items()
            if code != SUN
        )
        radius = sun.radius_km if model.radius is None else float(model.radius)
        m = gravitational_radius(sun.gm_km3_s2)
        return Field(
            "solar-system", SUN, self._ephemeris.quiet_body(SUN), m, radius, planets, model.gamma
        )

    def path(self, mode: str, **stations: Station) -> SignalPath:
        """Return the path for a mode. `stations` stand in for the scenario's ends, by role."""
        terminals = tuple(
            self._at_station(role, stations[role]) if role in stations else self.terminal(role)
            for role in _ROLES[mode]
        )
        field = self.field
        sites = [np.linalg.norm(each.station.itrf_km) for each in terminals if each.station]
        if field.center == EARTH and sites:  # the Earth is flattened; it must not swallow a station
            field = dataclasses.replace(
                field, radius_km=min(field.radius_km, float(min(sites)) - 1e-3)
            )
        return SignalPath(mode, terminals, field)

    def has(self, role: str) -> bool:
        return role in self._ends

    def terminal(self, role: str) -> Terminal:
        if role not in self._ends:
            raise InputError(f"This link needs an [{role}] in the scenario, or --{role}.")
        if role not in self._terminals:
            try:
                with located(role):
                    self._terminals[role] = self._build(role, self._ends[role])
            except UnstatedError as error:
                if role == "target" or "kernels" in str(error):
                    raise
                raise UnstatedError(
                    f"{error} That goes in a scenario's [{role}]; the flags describe the target."
                ) from None
        return self._terminals[role]

    def station(self, name: str) -> Station | None:
        """Return the station of a name, from the kernels or else from the catalogue."""
        catalogued = lookup_station(name)
        code = antenna_code(catalogued.name if catalogued else name)
        holds = self._ephemeris.kernels_hold if catalogued else self._ephemeris.holds
        if code and holds(code):
            found = self._ephemeris.quiet_body(code)
            return found.station if isinstance(found, BarycentricStation) else catalogued
        return catalogued

    def _build(self, role: str, end: End) -> Terminal:
        if end.station is not None:
            name = str(end.station)
            return self._at_station(role, self.station(name) or find_station(name))
        if station := _station_of(end):
            return self._at_station(role, station)
        if _is_keplerian(end):
            return Terminal(role, f"Keplerian {role}", self._keplerian(role, end))
        if end.body is not None:
            code = body_code(end.body)
            if 399000 < code < 399100 and (station := self.station(f"DSS-{code - 399000}")):
                return self._at_station(role, station)
            return self._moving(role, body_label(code), self._ephemeris.quiet_body(code), code)
        if isinstance(end.source, Trajectory):
            return self._moving(role, end.source.name, end.source, None)
        selection = self._selections[role]
        if isinstance(selection, InputError):
            raise selection
        joined = self._ephemeris.join(selection)
        return self._moving(role, joined.name, joined, selection.subject[-1].target)

    def _moving(self, role: str, label: str, trajectory: Trajectory, code: int | None) -> Terminal:
        if isinstance(trajectory, BarycentricStation):
            return self._at_station(role, trajectory.station)
        return Terminal(role, label, self._in_frame(trajectory), None, code == EARTH, code)

    def _at_station(self, role: str, station: Station) -> Terminal:
        return Terminal(role, station.name, self._in_frame(station), station, keeps_tt=True)

    def _in_frame(self, trajectory: Trajectory) -> Trajectory:
        """Return a trajectory from the barycentre, or from the one mass."""
        center = self.field.center
        if self.field.name == "solar-system":
            return self._ephemeris.barycentric(trajectory)
        if center is None:
            raise InputError(
                "only Keplerian orbits can be placed about this gm, which is not the Sun's or a "
                "planet's."
            )
        if trajectory.center == center:
            return trajectory
        return Sum(
            self._ephemeris.barycentric(trajectory),
            self._ephemeris.quiet_body(center),
            center,
            True,
        )

    def _keplerian(self, role: str, end: End) -> Trajectory:
        center, gm = _own_attractor(end) or (body_with_gm(self._default_gm), self._default_gm)
        about_the_mass = self.field.name == "schwarzschild" and same_gm(gm, self._gm)
        if center is None and not about_the_mass:
            raise InputError(
                "its attractor is not a body of DE440; give its gm in [model] instead."
            )
        if about_the_mass and end.source is None:
            gm = self._gm
        orbit = self._orbit(end, BARYCENTER if center is None else center, gm)
        given = self._scenario.model.radius if about_the_mass else None
        self._warn_if_unmeant(role, end, orbit, center, given)
        return orbit if about_the_mass else self._in_frame(orbit)

    def _warn_if_unmeant(
        self, role: str, end: End, orbit: KeplerOrbit, center: int | None, radius: float | None
    ) -> None:
        mass = None if center is None else mass_of(center)
        body = "the central mass" if center is None else body_label(center)
        radius = (mass.radius_km if mass else 0.0) if radius is None else radius
        if orbit.periapsis_km < 0.99 * radius:
            warn(
                f"The {role}'s orbit passes {orbit.periapsis_km:.6g} km from the centre of {body}, "
                f"which is under its surface at {radius:.6g} km. a, q and r count from the centre, "
                "not from the ground."
            )
        # Where every end takes the default, it turns them all alike and changes nothing.
        matters = self.field.name == "solar-system" or not all(
            map(_takes_default_frame, self._ends.values())
        )
        if center not in (None, SUN, BARYCENTER) and _takes_default_frame(end) and matters:
            warn(
                f"The {role}'s orbit about {body} names no frame, so it is read in the ecliptic. "
                'Write frame = "ecliptic" if that is meant, or "icrf" for the Earth\'s equator'
                + ("." if center == EARTH else "; angles from this body's own equator are neither.")
            )

    def _epoch(self, moment: Moment) -> Instants:
        times = as_times(moment, self._scenario.arc.time_scale)
        times.warn_if_uncertain()
        return times.tdb()

    def _orbit(self, end: End, center: int, gm: float) -> KeplerOrbit:
        if isinstance(end.source, KeplerOrbit):
            return end.source
        if state := end.state:
            frame = state.frame or end.frame or "ecliptic"
            epoch = self._epoch(state.epoch)
            return KeplerOrbit.from_state(
                epoch, state.r, state.v, gm_km3_s2=gm, center=center, frame=frame
            )
        if (elements := end.elements) and (moment := elements.periapsis_time or elements.epoch):
            return KeplerOrbit.from_elements(
                self._epoch(moment),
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
                frame=elements.frame or end.frame or "ecliptic",
            )
        return from_orbit(end.source, center)


def _station_of(end: End) -> Station | None:
    if end.itrf is not None:
        return Station(end.itrf)
    if end.geodetic is not None:
        return Station.from_geodetic(end.geodetic.lat, end.geodetic.lon, end.geodetic.height)
    return end.source if isinstance(end.source, Station) else None
