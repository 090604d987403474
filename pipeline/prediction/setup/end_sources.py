"""An end as the scenario gives it, with what its files hold."""

from typing import Any, NamedTuple

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.ephemeris.loading import read_body
from orbits.ephemeris.subjects import Selection
from orbits.errors import InputError
from orbits.formats.poliastro.objects import attractor_of, is_ephem, is_orbit, is_orbit_list
from orbits.formats.sgp4.satellites import segments_of
from orbits.reading.tabular.tables import is_table_object
from orbits.rotation.body_constants import BodyConstants
from orbits.space.bodies import body_code, body_with_gm, is_planetary
from pipeline.scenario.ends import End


class Attractor(NamedTuple):
    """What an orbit says that it goes round. Either part may be unknown."""

    center: int | None
    gm_km3_s2: float | None


class GivenEnd:
    def __init__(self, keys: End, constants: BodyConstants) -> None:
        self.keys = keys
        self._constants = constants
        self.selection: Selection | None = None
        """The segments of its files, if they hold a whole trajectory."""
        self.file_motion: InitialConditions | None = None
        """The state in its file, if that is all that the file holds."""
        self.error: InputError | None = None
        """A fault in its files waits, since the link may not use this end."""
        if keys.sgp4:
            self.selection = Selection(segments_of([keys.sgp4.element_set()], "the scenario"), [])
        elif isinstance(keys.source, Selection):
            self.selection = keys.source
        elif keys.file or is_table_object(keys.source) or is_ephem(keys.source):
            self._read()

    def _read(self) -> None:
        keys = self.keys
        try:
            sources = keys.file or [keys.source]
            found = read_body(sources, keys.id, keys.center, keys.frame, self._constants)
        except InputError as error:
            self.error = error
            return
        if isinstance(found, InitialConditions):
            self.file_motion = found
        else:
            self.selection = found

    @property
    def is_orbit(self) -> bool:
        """Whether it is one state or set of elements, which a law of motion moves."""
        keys = self.keys
        is_object = is_orbit(keys.source) or isinstance(keys.source, KeplerOrbit)
        return (
            bool(keys.elements or keys.state or self.file_motion or is_object) and not self.design
        )

    @property
    def design(self) -> list[Any]:
        """Its poliastro orbits, if they are a list or have a propagator, and so are followed."""
        source = self.keys.source
        if is_orbit_list(source):
            return list(source)
        return [] if self.keys.propagator is None else [source]

    @property
    def is_about_one_mass(self) -> bool:
        if self.design:
            return len(set(map(attractor_of, self.design))) == 1
        return self.is_orbit and self.propagator != "n-body"

    @property
    def propagator(self) -> str:
        """An orbit's law of motion."""
        if self.keys.dynamics and self.keys.dynamics.model:
            return self.keys.dynamics.model
        return "n-body" if self.file_motion else "kepler"

    @property
    def has_manoeuvres(self) -> bool:
        keys = self.keys
        return keys.maneuver is not None or bool(keys.dynamics and keys.dynamics.manoeuvres)

    @property
    def has_own_gm(self) -> bool:
        """Whether it keeps its GM, even where that differs a little from the field's."""
        dynamics = self.keys.dynamics
        return self.keys.source is not None or bool(dynamics and dynamics.gm is not None)

    def _stated_attractor(self) -> Attractor | None:
        source = self.keys.source
        if self.file_motion:
            return Attractor(self.file_motion.center, self.file_motion.gm_km3_s2)
        if self.design or is_orbit(source):
            return Attractor(*attractor_of(self.design[0] if self.design else source))
        if isinstance(source, KeplerOrbit):
            return Attractor(body_with_gm(source.gm_km3_s2), source.gm_km3_s2)
        if self.keys.center is None:
            return None
        center = body_code(self.keys.center)
        return Attractor(center, self._constants.gm(center))

    def attractors(self) -> list[int | None]:
        """Return the NAIF ids of all that its orbits go round."""
        if self.design:
            return [attractor_of(orbit)[0] for orbit in self.design]
        attractor = self.attractor()
        return [attractor.center if attractor else None]

    def attractor(self) -> Attractor | None:
        """Return what an orbit names for itself to go round, if it names anything."""
        stated = self._stated_attractor()
        dynamics = self.keys.dynamics
        if dynamics is None or dynamics.gm is None:
            return stated
        gm = float(dynamics.gm)
        center = stated.center if stated else body_with_gm(gm)
        has_known_mass = center is None or is_planetary(center)
        if has_known_mass and (self.propagator == "n-body" or not gm):
            raise InputError(
                'Under model = "n-body", or as 0, dynamics.gm is only for a center whose mass '
                "DE440 lacks, such as a moon or an asteroid. The mass of the schwarzschild field "
                "is model.gm."
            )
        return Attractor(center, gm)
