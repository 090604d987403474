"""Turn a scenario's ends into trajectories in the frame of its field."""

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np

from orbits.dynamics.analytic.elements import elements_of
from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.earth.stations import BarycentricStation, Station
from orbits.earth.tides import TidalStation
from orbits.ephemeris.kernels import read_kernels
from orbits.ephemeris.solar_system import Ephemeris
from orbits.errors import InputError, UnstatedError, located
from orbits.formats.common.element_set import ElementSet
from orbits.reading.text import squeeze
from orbits.rotation.landers import Lander, find_lander
from orbits.rotation.lunar_tide import TidalLunarSite
from orbits.rotation.sites import BodySite
from orbits.space.bodies import (
    BARYCENTER,
    EARTH,
    MOON,
    SUN,
    body_code,
    body_label,
    body_with_gm,
    is_planetary,
    planetary_system,
    same_body,
    same_gm,
)
from orbits.time.instants import Instants
from orbits.trajectories.composites import Sum
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.geometry.path import SignalPath, Spacetime, Terminal, Unperturbed
from pipeline.prediction.setup import orbit_ends
from pipeline.prediction.setup.end_sources import GivenEnd
from pipeline.prediction.setup.gravitating_bodies import SUN_GM, one_mass_gm, spacetime_of
from pipeline.prediction.setup.ground_ends import (
    body_site_of,
    named_station,
    network_of,
    site_in_table,
    station_of,
    surface_of,
)
from pipeline.prediction.setup.mission_design import departed, designed_trajectory, planet_at_start
from pipeline.prediction.setup.planets import corrected_planets, systems_of
from pipeline.scenario.ends import End
from pipeline.scenario.sections import Scenario

_ROLES = {
    "two-way": ("observer", "target", "observer"),
    "three-way": ("transmitter", "target", "observer"),
    "uplink": ("observer", "target"),
    "downlink": ("target", "observer"),
}
_BELOW_STATION_KM = 1e-3


class LinkSetup:
    """A scenario's ephemeris, field and ends. Each has its own kernels, shared with no other."""

    def __init__(self, scenario: Scenario) -> None:
        self._model = scenario.model
        self.time_scale = scenario.arc.time_scale
        kernels = read_kernels(self._model.kernels)
        self._constants = kernels.constants
        self._ends = {
            role: GivenEnd(keys, self._constants)
            for role in ("observer", "target", "transmitter")
            if (keys := getattr(scenario, role)) is not None
        }
        selections = [end.selection for end in self._ends.values() if end.selection]
        with located("planets"):
            self.planets = corrected_planets(scenario, self._ends)
            corrections = self.planets.corrections() if self.planets else None
        self.ephemeris = Ephemeris(kernels, selections, corrections)
        self.spacetime = spacetime_of(self._model, self._ends, self.ephemeris)
        if self.planets and self.spacetime.name != "solar-system":
            raise InputError(
                'mechanics and [planets] move the planets of field = "solar-system". An orbit '
                "about one mass takes its law of motion from its dynamics."
            )
        self._landers = scenario.landers
        self.central_gm = one_mass_gm(self._model, self._ends)
        self._terminals: dict[str, Terminal] = {}
        with located("observer"):
            self.network = network_of(self.ephemeris, scenario.observer)
        """The observer's stations, if it is a network."""

    def path(self, mode: str, bounce: str | None = None, **sites: Station | Lander) -> SignalPath:
        """Return the path for a mode. `bounce` and `sites` stand in for the scenario's."""
        terminals = tuple(
            self._at_site(role, sites[role]) if role in sites else self.terminal(role)
            for role in _ROLES[mode]
        )
        if (bounce or self._ends["target"].keys.bounce) == "surface":
            terminals = self._reflecting(terminals)
        spacetime = self._without_ends(terminals)
        for end in terminals:
            # The Earth is flattened, and its ball must not swallow a station.
            if spacetime.center == EARTH and end.earth_station:
                below_km = float(np.linalg.norm(end.earth_station.itrf_km)) - _BELOW_STATION_KM
                spacetime = dataclasses.replace(
                    spacetime, radius_km=min(spacetime.radius_km, below_km)
                )
        return SignalPath(mode, terminals, spacetime)

    def knows_targets_shape(self) -> bool:
        code = self.terminal("target").code
        return bool(self._ends["target"].keys.diameter or (code and self._constants.radii(code)))

    def _reflecting(self, terminals: tuple[Terminal, ...]) -> tuple[Terminal, ...]:
        if len(terminals) < 3:
            raise InputError('bounce = "surface" is for an echo, which is two-way or three-way.')
        sender, target, receiver = terminals
        if target.site or (target.code is not None and target.code == self.spacetime.center):
            raise InputError(f"An echo from the surface of {target.label} is not modelled.")
        keys = self._ends["target"].keys
        surface = surface_of(keys, target.code, self._constants)
        trajectory = target.trajectory
        if keys.body is not None:
            trajectory = self.in_frame(self.ephemeris.centre_of(body_code(keys.body)))
        label = f"the surface of {target.label}"
        echo = dataclasses.replace(target, label=label, trajectory=trajectory, surface=surface)
        return sender, dataclasses.replace(echo, keeps_tt=False), receiver

    def _without_ends(self, terminals: Sequence[Terminal]) -> Spacetime:
        """An end's own orbit may differ from a kernel's for it, which must not occult it."""
        spacetime = self.spacetime
        ends = {same_body(end.code) for end in terminals if end.code and not is_planetary(end.code)}
        occulting_bodies = tuple(
            body for body in spacetime.occulting_bodies if body.code not in ends
        )
        return (
            dataclasses.replace(spacetime, occulting_bodies=occulting_bodies)
            if len(occulting_bodies) < len(spacetime.occulting_bodies)
            else spacetime
        )

    def has(self, role: str) -> bool:
        return role in self._ends

    def has_file_covariance(self, role: str) -> bool:
        motion = self._ends[role].file_motion
        return motion is not None and motion.covariance_sqrt is not None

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
        own = [station for station in self.network if squeeze(station.name) == squeeze(name)]
        return own[0] if own else named_station(self.ephemeris, name)

    def _build(self, role: str, end: GivenEnd) -> Terminal:
        keys = end.keys
        if end.error:
            raise end.error
        if keys.network:
            raise InputError(
                "this needs one station, and it is a network. Observations can name theirs, in a "
                "column `station`."
            )
        if site := body_site_of(self.ephemeris, role, keys):
            return Terminal(role, site.name, self.placed_site(site, role), site=site)
        if station := station_of(self.ephemeris, role, keys):
            return self._at_station(role, station)
        if end.design:
            trajectory = designed_trajectory(keys, end.design, self._placed_about)
            return Terminal(role, f"poliastro {role}", trajectory)
        if end.is_orbit:
            return self._orbiting(role, end)
        if keys.body is not None:
            code = body_code(keys.body)
            return self._moving(role, body_label(code), self.ephemeris.quiet_body(code), code)
        if end.selection is None:
            return self._moving(role, keys.source.name, keys.source, None)
        if keys.dynamics:
            raise InputError("dynamics moves one state, but this is a whole trajectory already.")
        joined = self.ephemeris.join(end.selection)
        moving = self._moving(role, joined.name, joined, end.selection.subject[-1].target)
        # Mean elements are no lander's, and SGP4 can fail at the far ends of their coverage.
        if moving.site or any(segment.element_set for segment in end.selection.subject):
            return moving
        landed = site_in_table(joined, self.spacetime.occulting_bodies, self._constants)
        return dataclasses.replace(moving, site=landed) if landed else moving

    def body_site(self, role: str) -> BodySite | None:
        """Return an end's site, if it is given by its coordinates on another body."""
        is_one_end = self.has(role) and not self._ends[role].keys.network
        site = self.terminal(role).site if is_one_end else None
        return site if isinstance(site, BodySite) else None

    def element_set(self, role: str, seconds: float = 0.0) -> ElementSet | None:
        """Return the mean elements that serve at a TDB, if an end is a satellite by SGP4."""
        selection = self._ends[role].selection if self.has(role) else None
        segments = selection.subject if selection else []
        if not all(segment.element_set for segment in segments):
            return None
        serving = [
            segment.element_set for segment in segments if segment.start <= seconds <= segment.stop
        ]
        return serving[-1] if serving else None

    def placed_site(self, site: BodySite, role: str) -> Trajectory:
        """Return a site in the frame of the field."""
        named = self._ends[role].keys.center
        centre = self.ephemeris.centre_of(site.center if named is None else body_code(named))
        return self._on_body(site, centre)

    def _on_body(self, site: BodySite, centre: Trajectory) -> Trajectory:
        if self._model.tides and site.center == MOON:
            site = TidalLunarSite(site, *map(self.ephemeris.quiet_body, (MOON, EARTH, SUN)))
        return self.in_frame(Sum(site, centre, BARYCENTER))

    def _moving(self, role: str, label: str, trajectory: Trajectory, code: int | None) -> Terminal:
        if isinstance(trajectory, BarycentricStation):
            return self._at_station(role, trajectory.station)
        return Terminal(role, label, self.in_frame(trajectory), keeps_tt=code == EARTH, code=code)

    def _at_site(self, role: str, place: Station | Lander) -> Terminal:
        if isinstance(place, Station):
            return self._at_station(role, place)
        site = body_site_of(self.ephemeris, role, End(station=place.name))
        assert site
        for given in self._landers:
            if find_lander(str(given.name)) is place:
                site = site.moved_to(np.array(given.fixed))
        # The ranges of orbiters are referred to the barycentre, which is within 0.2 m of Mars.
        centre = self.ephemeris.centre_of(planetary_system(place.body) or place.body)
        return Terminal(role, place.name, self._on_body(site, centre), site=site)

    def system_of(self, terminal: Terminal) -> int | None:
        """Return the planetary system that an end moves with, if its orbit is corrected."""
        if terminal.site:
            return planetary_system(terminal.site.center)
        end = self._ends[terminal.role]
        system, *others = systems_of(end)
        motion = self._motion(end) if system and end.propagator == "n-body" else None
        escapes = motion is not None and elements_of(motion.state, motion.gm_km3_s2) is None
        if others or escapes:
            raise InputError(
                f"The {terminal.role} moves with a planet for only a part of its trajectory, so a "
                "correction to the planets cannot be fitted with it. Give it about one body."
            )
        return system

    def _at_station(self, role: str, station: Station) -> Terminal:
        if self._model.tides:
            station = TidalStation(station, *map(self.ephemeris.quiet_body, (EARTH, SUN, MOON)))
        return Terminal(role, station.name, self.in_frame(station), site=station, keeps_tt=True)

    def in_frame(self, trajectory: Trajectory) -> Trajectory:
        """Return a trajectory from the barycentre, or from the one mass."""
        center = self.spacetime.center
        if self.spacetime.name == "solar-system":
            return self.ephemeris.barycentric(trajectory)
        if center is None:
            raise InputError(
                "only Keplerian orbits can be placed about this gm, which is not the Sun's or a "
                "planet's."
            )
        if trajectory.center == center:
            return trajectory
        barycentric = self.ephemeris.barycentric(trajectory)
        return Sum(barycentric, self.ephemeris.quiet_body(center), center, subtract=True)

    def _is_the_mass(self, gm: float | None) -> bool:
        """Return whether an orbit with this GM is about the schwarzschild field's own mass."""
        is_one_mass = self.spacetime.name == "schwarzschild"
        return is_one_mass and gm is not None and same_gm(gm, self.central_gm)

    def _check_attractor(self, center: int | None, gm: float | None) -> None:
        if center is None and not self._is_the_mass(gm):
            raise InputError(
                "its attractor is not a body of DE440; give its gm in [model] instead."
            )

    def _placed_about(self, orbit: Trajectory, center: int | None, gm: float) -> Trajectory:
        self._check_attractor(center, gm)
        return self._from_centre(orbit, gm)

    def _centre_of(self, end: GivenEnd) -> tuple[int, float | None]:
        """Return the body that an orbit is about, and its GM. A nameless mass is 0."""
        # An orbit that names no centre is about the model's mass, or else the Sun.
        default_gm = (self.spacetime.name == "schwarzschild" and self._model.gm) or SUN_GM
        center, gm = end.attractor() or (body_with_gm(default_gm), default_gm)
        self._check_attractor(center, gm)
        if self._is_the_mass(gm) and not end.has_own_gm:
            gm = self.central_gm
        return BARYCENTER if center is None else center, gm

    def _motion(self, end: GivenEnd) -> InitialConditions:
        center, gm = self._centre_of(end)
        if end.file_motion:
            start = dataclasses.replace(end.file_motion, gm_km3_s2=gm)
        else:
            start = orbit_ends.starting_motion(
                end.keys, center, gm, self.time_scale, self._constants
            )
        motion = orbit_ends.with_dynamics(start, end.keys, self.time_scale, self._constants)
        return departed(motion, self.ephemeris) if motion.propagator == "n-body" else motion

    def motion(self, role: str) -> InitialConditions | None:
        """Return an end's state and law of motion, if it is an orbit."""
        end = self._ends.get(role)
        return self._motion(end) if end and end.is_orbit else None

    def _from_centre(self, orbit: Trajectory, gm: float | None) -> Trajectory:
        return orbit if self._is_the_mass(gm) else self.in_frame(orbit)

    def centre_of(self, motion: InitialConditions) -> Trajectory:
        """Return the body that an orbit is about, in the frame of the field."""
        if self._is_the_mass(motion.gm_km3_s2):
            return self.spacetime.central
        return self.in_frame(self.ephemeris.quiet_body(motion.center))

    def placed(
        self, motion: InitialConditions, parameters: Sequence[str] = ()
    ) -> tuple[Trajectory, Trajectory]:
        """Return a motion's orbit as its model gives it, and in the frame of the field."""
        if motion.propagator == "n-body":
            orbit: Trajectory = self.ephemeris.integrated(motion, parameters)
            return orbit, self.in_frame(orbit)
        orbit = orbit_ends.about_one_mass(motion)
        return orbit, self._from_centre(orbit, motion.gm_km3_s2)

    def _orbiting(self, role: str, end: GivenEnd) -> Terminal:
        center, gm = self._centre_of(end)
        conic = None
        # Elements go straight to their conic, since a state would round them.
        if end.propagator == "kepler" and not (end.file_motion or end.has_manoeuvres):
            known_gm = orbit_ends.known_gm(center, gm)
            conic = orbit_ends.conic_of(
                end.keys, center, known_gm, self.time_scale, self._constants
            )
            epoch = orbit_ends.epoch_of(end.keys, self.time_scale)
            name, code = orbit_ends.name_and_code(end.keys)
            trajectory = self._from_centre(conic, gm)
        else:
            motion = self._motion(end)
            epoch = motion.epoch
            name, code = motion.label, motion.code
            _, trajectory = self.placed(motion)
            if end.propagator != "n-body":
                with contextlib.suppress(InputError):  # too straight a fall for a conic
                    conic = orbit_ends.osculating_conic(motion)
        self._warn_if_unmeant(role, conic, center, gm)
        label = name or f"{'Keplerian' if end.propagator == 'kepler' else end.propagator} {role}"
        unperturbed = self._unperturbed(end, conic, epoch) if conic else None
        return Terminal(role, label, trajectory, code=code, unperturbed=unperturbed)

    def _unperturbed(self, end: GivenEnd, conic: KeplerOrbit, epoch: Instants) -> Unperturbed:
        """Return the conic from which n-body would start, so that a warning can compare them."""
        planet = None
        if self.spacetime.planets:
            given = self._motion(end)
            if (motion := departed(given, self.ephemeris)) is not given:
                conic, epoch = orbit_ends.osculating_conic(motion), motion.epoch
            else:
                planet = planet_at_start(given, self.ephemeris)
        return Unperturbed(conic, float(epoch.seconds[0]), planet)

    def _warn_if_unmeant(
        self, role: str, conic: KeplerOrbit | None, center: int, gm: float | None
    ) -> None:
        if conic:
            radius_km = self._model.radius if self._is_the_mass(gm) else None
            orbit_ends.warn_if_underground(role, conic, center or None, radius_km)
        by_default = {
            name: orbit_ends.takes_default_frame(end.keys) for name, end in self._ends.items()
        }
        # Where every end takes the default, it rotates them all alike and changes nothing.
        frame_matters = self.spacetime.name == "solar-system" or not all(by_default.values())
        if by_default[role] and frame_matters and center not in (SUN, BARYCENTER):
            orbit_ends.warn_of_default_frame(role, center)
