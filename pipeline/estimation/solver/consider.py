"""What a fit does not solve for, and yet must allow for (Tapley, Schutz and Born, section 6.3).

A force that is left out, or whose size was only stated, moves the fitted values and leaves little
in the residuals to show it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orbits.dynamics.forces import force_parameters
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.dynamics.numerical.propagator import burn_parameters
from orbits.dynamics.numerical.unmodelled_forces import UNMODELLED_FORCES
from orbits.errors import InputError, warn
from orbits.space.bodies import BARYCENTER, FIRST_SMALL_BODY, NUMBERED_ASTEROIDS, SUN
from orbits.space.designations import Designations
from orbits.time.instants import YEAR_S, Array
from pipeline.estimation.parameters.orbit import FittedEnd
from pipeline.estimation.solver.linear_step import System
from pipeline.estimation.solver.problem import Problem
from pipeline.prediction.covariance.state_partials import ASTEROIDS, N_BODY, parameter_names

# A stated force is good to this part of itself, but to no better than the next of its usual size.
_STATED_PART = 0.5
_MIN_PART_OF_USUAL = 0.25
_BURN_PART = 0.02
# An effect under this many times a prediction's rounding is below the noise of any tracking.
_FELT_ROUNDINGS = 10
# A comet's jets push this many times harder than an asteroid's heat.
_COMETS_FACTOR = 1e4
# In less time than this the asteroids move a spacecraft by metres, which its state absorbs.
_ASTEROIDS_MATTER_S = YEAR_S / 2


class Considered(NamedTuple):
    role: str
    key: str
    """As `varied_orbit` knows it."""
    word: str
    """Its key in a scenario."""
    name: str
    """As a result is named, with its unit."""
    size: float
    """Its assumed σ, in the units used inside."""
    unit_size: float
    remedy: str
    is_local: bool = False
    """Whether it acts only near some bodies, and is left out for an orbit that meets none."""

    @property
    def reported_as(self) -> str:
        """Its name, less the number of its draw: a force's draws are reported together."""
        is_draw = any(self.word == unmodelled.key for unmodelled in UNMODELLED_FORCES)
        return self.name.removesuffix(self.key) + self.word if is_draw else self.name


class ConsiderParameters(NamedTuple):
    items: Sequence[Considered]
    effects: Array
    """(n, item): what each, at its size, adds to the predictions."""

    @classmethod
    def nothing(cls, rows: int) -> "ConsiderParameters":
        return cls((), np.empty((rows, 0)))

    def augment(self, system: System) -> System:
        """Return a system in which each is free within its size."""
        return system.widened(self.effects, prior_sigmas=1.0)


def is_small_body(problem: Problem, end: FittedEnd, motion: InitialConditions) -> bool:
    """Return whether an end is an asteroid or a comet. If nothing says so, it is a spacecraft."""
    if motion.is_natural is not None:
        return motion.is_natural
    in_use = [
        each for each in force_parameters() if motion.forces.strength(each) or each.key in end.keys
    ]
    if motion.forces.manoeuvres or any(each.usual_for_spacecraft for each in in_use):
        return False
    names = {motion.name}
    if end.role == "target":
        names |= {each.track.target or "" for each in problem.rows.tracks}
    is_named_as_one = any(any(Designations.of(name)) for name in names)
    return is_named_as_one or any(each.usual_for_small_bodies for each in in_use)


def _of_end(problem: Problem, end: FittedEnd, motion: InitialConditions) -> Iterator[Considered]:
    names = parameter_names(motion, end.role)
    table = f"[{end.role}.dynamics]"
    is_integrated = motion.propagator == "n-body"
    to_integrate = f'set model = "n-body" in {table}'
    is_natural = is_small_body(problem, end, motion)
    is_comet = FIRST_SMALL_BODY <= (motion.code or 0) < NUMBERED_ASTEROIDS

    def item(key: str, word: str, size: float, remedy: str, is_local: bool = False) -> Considered:
        name, unit_size = names[key]
        return Considered(end.role, key, word, name, size, unit_size, remedy, is_local)

    def solving_for(word: str) -> str:
        if end.role != "target":
            return f"give {word} in {table}, and --forces-known"
        return (
            f"add {word} to --solve" if is_integrated else f"{to_integrate}, and solve for {word}"
        )

    if not is_integrated:
        yield item(N_BODY, "model", 1.0, to_integrate)
    for force in force_parameters():
        usual = force.usual_for_small_bodies if is_natural else force.usual_for_spacecraft
        usual *= _COMETS_FACTOR if is_comet else 1
        is_uncertain = force.usual_for_small_bodies or force.usual_for_spacecraft
        stated = abs(motion.forces.strength(force)) if is_integrated and is_uncertain else 0.0
        size = max(_STATED_PART * stated, _MIN_PART_OF_USUAL * usual) if stated else usual
        if size and force.key not in end.keys:
            yield item(force.key, force.key, size, solving_for(force.key), force.is_local)
    for unmodelled in UNMODELLED_FORCES:
        remedy = unmodelled.remedy if is_integrated else to_integrate
        yield from (item(key, unmodelled.key, 1.0, remedy, True) for key in unmodelled.names())
    if not is_integrated:
        return
    for index, burn in enumerate(motion.forces.manoeuvres):
        size = _BURN_PART * float(np.linalg.norm(burn.dv_km_s))
        for key in burn_parameters(index):
            if size and key not in end.keys:
                yield item(key, "manoeuvres", size, solving_for("manoeuvres"))
    reach_s = np.abs(problem.rows.times[[0, -1]].tdb().since(motion.epoch)).max()
    may_feel_asteroids = is_natural or reach_s > _ASTEROIDS_MATTER_S
    if motion.center in (SUN, BARYCENTER) and may_feel_asteroids and not motion.forces.asteroids:
        yield item(ASTEROIDS, "asteroids", 1.0, f"set asteroids = true in {table}")


def _effects(problem: Problem, values: Array, items: list[Considered]) -> Array:
    keys = [[each.key for each in items if each.role == end.role] for end in problem.ends]
    return np.asarray(problem.derivatives_by(values, keys) * [each.size for each in items])


def consider(problem: Problem, values: Array) -> ConsiderParameters:
    """Return what the fitted ends lack. The schwarzschild field has nothing but its one mass."""
    items: list[Considered] = []
    for end, own in zip(problem.ends, problem.split(values), strict=True):
        if isinstance(end, FittedEnd) and end.setup.spacetime.name == "solar-system":
            items += _of_end(problem, end, end.motion(own))
    if not items:
        return ConsiderParameters.nothing(len(problem.rows))
    try:
        effects = _effects(problem, values, items)
    except InputError as error:
        words = ", ".join(dict.fromkeys(each.word for each in items if not each.is_local))
        warn(
            f"The uncertainties and the verdict do not allow for {words or 'other forces'}: {error}"
        )
        return ConsiderParameters.nothing(len(problem.rows))
    is_felt = np.any(np.abs(effects) > _FELT_ROUNDINGS * problem.rows.rounding[:, None], axis=0)
    kept = [at for at, each in enumerate(items) if is_felt[at] or not each.is_local]
    return ConsiderParameters([items[at] for at in kept], effects[:, kept])
