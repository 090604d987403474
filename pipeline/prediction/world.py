"""Turn a scenario's names and files into trajectories and a field."""

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np

from orbits.dynamics.kepler import KeplerOrbit
from orbits.dynamics.motion import Motion
from orbits.earth.catalogue import antenna_code, find_station, lookup_station, observatory
from orbits.earth.stations import BarycentricStation, Station
from orbits.earth.tides import TidalStation
from orbits.ephemeris.loading import read_body
from orbits.ephemeris.solar_system import Ephemeris
from orbits.ephemeris.subjects import Selection
from orbits.errors import InputError, UnstatedError, located, warn
from orbits.formats.poliastro_family import is_ephem
from orbits.reading.tables import is_table_object
from orbits.space.bodies import (
    BARYCENTER,
    EARTH,
    MASSES,
    MOON,
    SUN,
    body_code,
    body_label,
    body_with_gm,
    mass_of,
    same_gm,
)
from orbits.trajectories.composites import Origin, Sum
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.geometry.path import Field, Planet, SignalPath, Terminal, Unperturbed
from pipeline.prediction.orbit_ends import (
    about_one_mass,
    conic_of,
    epoch_of,
    is_orbit_end,
    known_gm,
    name_and_code,
    osculating_conic,
    own_attractor,
    starting_motion,
    takes_default_frame,
    with_dynamics,
    with_given_gm,
)
from pipeline.scenario.ends import End
from pipeline.scenario.sections import Scenario
from relativity.metrics import gravitational_radius

_ROLES = {
    "two-way": ("observer", "target", "observer"),
    "three-way": ("transmitter", "target", "observer"),
    "uplink": ("observer", "target"),
    "downlink": ("target", "observer"),
}


def _is_tabulated(end: End) -> bool:
    return bool(end.file) or is_table_object(end.source) or is_ephem(end.source)


def _read(end: End) -> Selection | Motion | InputError:
    """Read an end's files. An error waits, since the link may not use this end."""
    try:
        return read_body(end.file or [end.source], end.id, end.center, end.frame)
    except InputError as error:
        return error


class World:
    """A scenario's ephemeris, field and ends. Each has its own kernels, shared with no other."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        given = {role: getattr(scenario, role) for role in ("observer", "target", "transmitter")}
        self._ends: dict[str, End] = {role: end for role, end in given.items() if end is not None}
        self._read = {role: _read(end) for role, end in self._ends.items() if _is_tabulated(end)}
        selections = [each for each in self._read.values() if isinstance(each, Selection)]
        self.ephemeris = Ephemeris(scenario.model.kernels, selections)
        self._terminals: dict[str, Terminal] = {}

        # With no gm given, an orbit that names no centre is about the Sun.
        self._default_gm = scenario.model.gm or MASSES[SUN].gm_km3_s2
        named = {role: self._attractor(role) for role in self._ends if self._is_orbit(role)}
        masses = [gm for attractor in named.values() if attractor and (gm := attractor[1])]
        self._gm = scenario.model.gm or (masses[0] if masses else self._default_gm)
        one_mass = "observer" in self._ends and all(
            role in named
            and self._model(role) != "n-body"
            and same_gm((named[role] or (0, 0))[1] or self._default_gm, self._gm)
            for role in self._ends
        )
        name = scenario.model.field or ("schwarzschild" if one_mass else "solar-system")
        self.field = self._one_mass() if name == "schwarzschild" else self._solar_system()

    def _is_orbit(self, role: str) -> bool:
        return is_orbit_end(self._ends[role]) or isinstance(self._read.get(role), Motion)

    def _attractor(self, role: str) -> tuple[int | None, float | None] | None:
        end = self._ends[role]
        read = self._read.get(role)
        own = (read.center, read.gm_km3_s2) if isinstance(read, Motion) else own_attractor(end)
        if end.dynamics and end.dynamics.gm is not None:
            return with_given_gm(own[0] if own else None, end)
        return own

    def _model(self, role: str) -> str:
        keys = self._ends[role].dynamics
        return (keys and keys.model) or ("n-body" if role in self._read else "kepler")

    def _one_mass(self) -> Field:
        model = self._scenario.model
        center = body_with_gm(self._gm)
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
        model = self._scenario.model
        sun = MASSES[SUN]
        if model.gm is not None and not same_gm(model.gm, sun.gm_km3_s2):
            raise InputError(
                'model.gm belongs to field = "schwarzschild"; the solar-system field has DE440\'s '
                "masses. For an orbit about a planet there, give its center."
            )
        if model.gm not in (None, sun.gm_km3_s2):
            warn("model.gm is ignored: the solar-system field has DE440's masses.")
        self._default_gm = sun.gm_km3_s2
        planets = tuple(
            Planet(
                code,
                self.ephemeris.quiet_body(code),
                gravitational_radius(gm),
                radius,
                self._planet_itself(code),
            )
            for code, (gm, radius) in MASSES.items()
            if code != SUN
        )
        radius = sun.radius_km if model.radius is None else float(model.radius)
        m = gravitational_radius(sun.gm_km3_s2)
        return Field(
            "solar-system", SUN, self.ephemeris.quiet_body(SUN), m, radius, planets, model.gamma
        )

    def _planet_itself(self, system: int) -> Trajectory | None:
        code = 100 * system + 99
        return (
            self.ephemeris.quiet_body(code)
            if 4 <= system <= 8 and self.ephemeris.holds(code)
            else None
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
        holds = self.ephemeris.kernels_hold if catalogued else self.ephemeris.holds
        if code and holds(code):
            found = self.ephemeris.quiet_body(code)
            return found.station if isinstance(found, BarycentricStation) else catalogued
        return catalogued

    def _build(self, role: str, end: End) -> Terminal:
        if end.station is not None:
            name = str(end.station)
            return self._at_station(role, self.station(name) or find_station(name))
        if station := _station_of(end):
            return self._at_station(role, station)
        if self._is_orbit(role):
            return self._orbiting(role, end)
        if end.body is not None:
            code = body_code(end.body)
            if (
                role != "target"
                and not self.ephemeris.holds(code)
                and code % 100 != 99
                and (site := observatory(f"MPC {end.body}"))
            ):
                warn(f"No kernel holds body {code}, so the {role} is the observatory {site.name}.")
                return self._at_station(role, site)
            if 399000 < code < 399100 and (station := self.station(f"DSS-{code - 399000}")):
                return self._at_station(role, station)
            return self._moving(role, body_label(code), self.ephemeris.quiet_body(code), code)
        if isinstance(end.source, Trajectory):
            return self._moving(role, end.source.name, end.source, None)
        selection = self._read[role]
        if isinstance(selection, InputError):
            raise selection
        assert isinstance(selection, Selection)
        if end.dynamics:
            raise InputError("dynamics moves one state, but this is a whole trajectory already.")
        joined = self.ephemeris.join(selection)
        return self._moving(role, joined.name, joined, selection.subject[-1].target)

    def _moving(self, role: str, label: str, trajectory: Trajectory, code: int | None) -> Terminal:
        if isinstance(trajectory, BarycentricStation):
            return self._at_station(role, trajectory.station)
        return Terminal(role, label, self._in_frame(trajectory), None, code == EARTH, code)

    def _at_station(self, role: str, station: Station) -> Terminal:
        if self._scenario.model.tides:
            station = TidalStation(station, *map(self.ephemeris.quiet_body, (EARTH, SUN, MOON)))
        return Terminal(role, station.name, self._in_frame(station), station, keeps_tt=True)

    def _in_frame(self, trajectory: Trajectory) -> Trajectory:
        """Return a trajectory from the barycentre, or from the one mass."""
        center = self.field.center
        if self.field.name == "solar-system":
            return self.ephemeris.barycentric(trajectory)
        if center is None:
            raise InputError(
                "only Keplerian orbits can be placed about this gm, which is not the Sun's or a "
                "planet's."
            )
        if trajectory.center == center:
            return trajectory
        return Sum(
            self.ephemeris.barycentric(trajectory),
            self.ephemeris.quiet_body(center),
            center,
            True,
        )

    def _centre_of(self, role: str) -> tuple[int, float | None]:
        """Return the body that an orbit is about, and its GM. A nameless mass is 0."""
        center, gm = self._attractor(role) or (body_with_gm(self._default_gm), self._default_gm)
        if center is None and not self._is_the_mass(gm):
            raise InputError(
                "its attractor is not a body of DE440; give its gm in [model] instead."
            )
        if self._is_the_mass(gm) and self._ends[role].source is None:
            gm = self._gm
        return BARYCENTER if center is None else center, gm

    def _is_the_mass(self, gm: float | None) -> bool:
        return self.field.name == "schwarzschild" and gm is not None and same_gm(gm, self._gm)

    def motion(self, role: str) -> Motion | None:
        """Return an end's state and law of motion, if it is an orbit."""
        if not (self.has(role) and self._is_orbit(role)):
            return None
        end = self._ends[role]
        scale = self._scenario.arc.time_scale
        (center, gm) = self._centre_of(role)
        read = self._read.get(role)
        start = dataclasses.replace(read, gm_km3_s2=gm) if isinstance(read, Motion) else None
        return with_dynamics(start or starting_motion(end, center, gm, scale), end, scale)

    def placed(
        self, motion: Motion, parameters: Sequence[str] = ()
    ) -> tuple[Trajectory, Trajectory]:
        """Return a motion's orbit as its model gives it, and in the frame of the field."""
        if motion.model == "n-body":
            orbit: Trajectory = self.ephemeris.integrated(motion, parameters)
            return orbit, self._in_frame(orbit)
        orbit = about_one_mass(motion)
        return orbit, orbit if self._is_the_mass(motion.gm_km3_s2) else self._in_frame(orbit)

    def _orbiting(self, role: str, end: End) -> Terminal:
        model = self._model(role)
        (center, gm) = self._centre_of(role)
        label = f"{'Keplerian' if model == 'kepler' else model} {role}"
        conic = None
        scale = self._scenario.arc.time_scale
        # Elements go straight to their conic, since a state would round them.
        if model == "kepler" and role not in self._read:
            conic = conic_of(end, center, known_gm(center, gm), scale)
            epoch = epoch_of(end, scale)
            trajectory = conic if self._is_the_mass(gm) else self._in_frame(conic)
            name, code = name_and_code(end)
        else:
            motion = self.motion(role)
            assert motion
            name = motion.label
            code = motion.code
            epoch = motion.epoch
            trajectory = self.placed(motion)[1]
            if model != "n-body":
                with contextlib.suppress(InputError):  # too straight a fall for a conic
                    conic = osculating_conic(motion)
        given = self._scenario.model.radius if self._is_the_mass(gm) else None
        self._warn_if_unmeant(role, end, conic, center or None, given)
        unperturbed = Unperturbed(conic, float(epoch.seconds[0])) if conic else None
        return Terminal(role, name or label, trajectory, code=code, unperturbed=unperturbed)

    def _warn_if_unmeant(
        self,
        role: str,
        end: End,
        orbit: KeplerOrbit | None,
        center: int | None,
        radius: float | None,
    ) -> None:
        mass = None if center is None else mass_of(center)
        body = "the central mass" if center is None else body_label(center)
        radius = (mass.radius_km if mass else 0.0) if radius is None else radius
        if orbit and orbit.periapsis_km < 0.99 * radius:
            warn(
                f"The {role}'s orbit passes {orbit.periapsis_km:.6g} km from the centre of {body}, "
                f"which is under its surface at {radius:.6g} km. a, q and r count from the centre, "
                "not from the ground."
            )
        # Where every end takes the default, it turns them all alike and changes nothing.
        matters = self.field.name == "solar-system" or not all(
            map(takes_default_frame, self._ends.values())
        )
        if center not in (None, SUN, BARYCENTER) and takes_default_frame(end) and matters:
            warn(
                f"The {role}'s orbit about {body} names no frame, so it is read in the ecliptic. "
                'Write frame = "ecliptic" if that is meant, or "icrf" for the Earth\'s equator'
                + ("." if center == EARTH else "; angles from this body's own equator are neither.")
            )


def _station_of(end: End) -> Station | None:
    if end.itrf is not None:
        return Station(end.itrf)
    if end.geodetic is not None:
        return Station.from_geodetic(end.geodetic.lat, end.geodetic.lon, end.geodetic.height)
    return end.source if isinstance(end.source, Station) else None
