"""An orbit's state, forces and manoeuvres: which are solved for, and which are considered.

A force that is unmodelled, or whose size was only stated, biases the fit and leaves little in the
residuals to show it (Tapley, Schutz and Born, section 6.3).
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from orbits.dynamics.analytic import elements
from orbits.dynamics.forces import force_parameters, is_small_body
from orbits.dynamics.forces.central_body import (
    GM,
    central_field,
    central_keys,
    field_subject,
    with_central_values,
)
from orbits.dynamics.forces.solid_tides import K2
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.dynamics.numerical.propagator import STATE, burn_parameters
from orbits.dynamics.numerical.unmodelled_forces import Tides
from orbits.errors import InputError
from orbits.parameter import Parameter, Status
from orbits.space.bodies import (
    BARYCENTER,
    FIRST_SMALL_BODY,
    NUMBERED_ASTEROIDS,
    SUN,
)
from orbits.time.instants import YEAR_S, Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.orbit_keys import in_given_units, with_motion
from pipeline.estimation.parameters.solve_for import FittedEnd, solved
from pipeline.prediction.covariance.state_partials import (
    ASTEROIDS,
    BURNS,
    N_BODY,
    StatePartials,
    orbit_parameters,
    varied_orbit,
)
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.prediction.setup.orbit_ends import check_has_tides, epoch_of
from pipeline.scenario.dynamics import WITH_MANOEUVRES
from pipeline.scenario.ends import End
from pipeline.scenario.sections import Scenario

# A stated force is good to this part of itself, but to no better than the next of its usual size.
_STATED_PART = 0.5
_MIN_PART_OF_USUAL = 0.25
_BURN_PART = 0.02
# A comet's outgassing is this many times an asteroid's thermal recoil.
_COMETS_FACTOR = 1e4
# In less time than this the asteroids move a spacecraft by metres, which its state absorbs.
_ASTEROIDS_MATTER_S = YEAR_S / 2


def force_words() -> list[str]:
    """Return them in the order of the results."""
    return [*sorted({parameter.word for parameter in force_parameters() if parameter.name}), BURNS]


class FittedOrbit(FittedEnd):
    def __init__(self, setup: LinkSetup, role: str, solve_for: Collection[str], given: End) -> None:
        """`given` is the end as the user wrote it."""
        motion = setup.motion(role)
        assert motion
        self.role = role
        self.setup = setup
        self._given = given
        self._motion = motion
        stated = epoch_of(given, setup.time_scale) if given.state or given.elements else None
        self._has_departed = stated is not None and abs(motion.epoch.since(stated)[0]) > 1
        self._all = orbit_parameters(motion, role, solve_for)
        self._custom = [force.name for force in motion.forces.custom]
        self._central = central_keys(solve_for)
        of_forces = [*force_words(), *self._custom, *self._central] if role == "target" else []
        words = [self._all[STATE[0]].word, *of_forces]
        self.parameters = [
            parameter for word in words if word in solve_for for parameter in self._of(word)
        ]
        self._keys = [parameter.key for parameter in self.parameters]
        self.state_names = [
            parameter.name for parameter in self.parameters if parameter.key in STATE
        ]
        """Those of the position and the velocity, if they are solved for."""

    def _of(self, word: str) -> list[Parameter]:
        propagator = self._motion.propagator
        owners = WITH_MANOEUVRES if word == BURNS else ("n-body",)
        if word in (*force_words(), *self._central) and propagator not in owners:
            raise InputError(
                f'{word} belongs to model = "n-body", and the target\'s is "{propagator}".'
            )
        if word == K2.key:
            check_has_tides(self._motion.center)
            return [solved(self._all[word], subject=field_subject(self._motion))]
        if word == GM.key:
            return [solved(self._all[word], a_priori=self._starting_gm())]
        found = [solved(parameter) for parameter in self._all.values() if parameter.word == word]
        if not found:
            raise InputError(
                "There are no manoeuvres to solve for. List each, with its time, in "
                "[target.dynamics]."
            )
        return found

    def _starting_gm(self) -> float:
        """A built-in field has its system's GM, from which the moons that are placed are taken."""
        field = central_field(self._motion.forces, self._motion.center)
        if field is None or field.path or field.has_own_gm:
            return self._all[GM.key].a_priori
        return self.setup.ephemeris.integrated(self._motion).central_gm_km3_s2

    def motion(self, values: Array) -> InitialConditions:
        given = dict(zip(self._keys, values.tolist(), strict=True))

        def vector(keys: Sequence[str]) -> Array:
            return np.array([given.pop(key, self._all[key].a_priori) for key in keys])

        state = vector(STATE)
        burns = tuple(
            burn._replace(dv_km_s=vector(burn_parameters(index)))
            for index, burn in enumerate(self._motion.forces.manoeuvres)
        )
        central = {key: given.pop(key) for key in self._central if key in given}
        forces = replace(self._motion.forces.with_values(given), manoeuvres=burns)
        return with_central_values(replace(self._motion, state=state, forces=forces), central)

    def stepped(self, values: Array, change: Array) -> Array:
        moved = values + change
        if (state := np.isin(self._keys, STATE)).any():
            moved[state] = elements.stepped(values[state], change[state], self._motion.gm_km3_s2)
        return moved

    def placed(
        self, values: Array, span: Instants, keys: Sequence[str]
    ) -> tuple[Trajectory, StatePartials]:
        reach_s = float(np.abs(span.since(self._motion.epoch)).max())
        return varied_orbit(self.setup, self.motion(values), keys, reach_s)

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        """The scenario already has this end as a state."""
        scale = getattr(scenario, self.role).state.epoch.scale
        scenario = with_motion(scenario, self.role, replace(self.motion(values), time_scale=scale))
        if self._has_departed:  # the given epoch and burns are no longer its own
            return scenario
        keys = in_given_units(getattr(scenario, self.role), self._given)
        return scenario.replace(**{self.role: keys})

    def is_small_body(self, observations: ObservationSet) -> bool:
        names = [track.track.target or "" for track in observations.tracks if self.role == "target"]
        return is_small_body(self._motion, self._keys, names)

    def _consider_sigmas(
        self, observations: ObservationSet, motion: InitialConditions
    ) -> Iterator[tuple[str, float]]:
        is_integrated = motion.propagator == "n-body"
        is_natural = self.is_small_body(observations)
        is_comet = FIRST_SMALL_BODY <= (motion.code or 0) < NUMBERED_ASTEROIDS
        yield N_BODY, float(not is_integrated)
        for key, force in self._all.items():
            if (
                force.usual_for_small_bodies
                or force.usual_for_spacecraft
                or force.word in self._custom
            ):
                usual = force.usual_for_small_bodies if is_natural else force.usual_for_spacecraft
                usual *= _COMETS_FACTOR if is_comet else 1
                stated = abs(force.a_priori) * is_integrated
                yield (
                    key,
                    max(_STATED_PART * stated, _MIN_PART_OF_USUAL * usual) if stated else usual,
                )
            elif not (key == Tides.key and K2.key in self._keys):
                yield key, force.consider_sigma
        for index, burn in enumerate(motion.forces.manoeuvres):
            sigma = _BURN_PART * float(np.linalg.norm(burn.dv_km_s))
            yield from ((key, sigma) for key in burn_parameters(index))
        if not is_integrated:
            return
        reach_s = np.abs(observations.times[[0, -1]].tdb().since(motion.epoch)).max()
        may_feel_asteroids = is_natural or reach_s > _ASTEROIDS_MATTER_S
        if motion.center in (SUN, BARYCENTER) and may_feel_asteroids:
            yield ASTEROIDS, float(not motion.forces.asteroids)

    def _remedy(self, parameter: Parameter) -> str:
        table = f"[{self.role}.dynamics]"
        integrate = f'set model = "n-body" in {table}'
        is_integrated = self._motion.propagator == "n-body"
        if parameter.key == ASTEROIDS:
            return f"set asteroids = true in {table}"
        if parameter.remedy or parameter.key == N_BODY:
            return parameter.remedy if is_integrated else integrate
        word = parameter.word
        if self.role != "target":
            return f"give {word} in {table}, and --forces-known"
        can_be_solved = is_integrated or word == BURNS
        return f"add {word} to --solve" if can_be_solved else f"{integrate}, and solve for {word}"

    def considered(self, observations: ObservationSet, values: Array) -> Iterator[Parameter]:
        if self.setup.spacetime.name != "solar-system":  # the other has nothing but its one mass
            return
        for key, sigma in self._consider_sigmas(observations, self.motion(values)):
            if sigma and key not in self._keys:
                known = self._all[key]
                # The draws of an unmodelled force are reported together.
                family = known.family if known.remedy else known.name
                uncertain = replace(known, status=Status.CONSIDERED, a_priori_sigma=sigma)
                yield replace(uncertain, family=family, remedy=self._remedy(known))
