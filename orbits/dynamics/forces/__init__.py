"""What moves an integrated orbit besides Newton's law.

A force declares its own parameters. Once it is listed in `FORCES`, a scenario can set them, a fit
can solve for them, and a fitted scenario keeps them.
"""

from collections.abc import Collection

from orbits.dynamics.forces.base import Centre, Force
from orbits.dynamics.forces.central_body import CentralBodyPartials
from orbits.dynamics.forces.custom import Custom, custom_parameter
from orbits.dynamics.forces.drag import Drag
from orbits.dynamics.forces.empirical import Empirical
from orbits.dynamics.forces.non_gravitational import NonGravitational
from orbits.dynamics.forces.planetary_radiation_pressure import PlanetaryRadiationPressure
from orbits.dynamics.forces.post_newtonian import PostNewtonian
from orbits.dynamics.forces.solar_radiation_pressure import SolarRadiationPressure
from orbits.dynamics.forces.solid_tides import SolidTides
from orbits.dynamics.forces.spherical_harmonics import GivenFields, Oblateness
from orbits.dynamics.initial_conditions import Forces, InitialConditions
from orbits.parameter import Parameter
from orbits.space.bodies import FIRST_SMALL_BODY
from orbits.space.designations import Designations
from orbits.space.moons import MOONS

FORCES: list[type[Force]] = [
    PostNewtonian,
    Oblateness,
    SolarRadiationPressure,
    NonGravitational,
    Drag,
    PlanetaryRadiationPressure,
    SolidTides,
    Empirical,
]


def force_parameters(settings: Forces = Forces()) -> list[Parameter]:  # noqa: B008
    built_in = [parameter for kind in FORCES for parameter in kind.parameters_under(settings)]
    return [*built_in, *map(custom_parameter, settings.custom)]


def force_keys() -> dict[str, list[Parameter]]:
    """Return the parameters that each key of a scenario sets: one, or the three of a vector."""
    keys: dict[str, list[Parameter]] = {}
    for parameter in force_parameters():
        keys.setdefault(parameter.word, []).append(parameter)
    return keys


def components(settings: Forces, centre: Centre, varied: Collection[str]) -> list[Force]:
    """Return the forces that act, and those that do not but have a `varied` parameter."""
    forces = [kind(settings, centre) for kind in FORCES]
    if settings.gravity:
        forces.append(GivenFields(settings, centre))
    forces.append(CentralBodyPartials(settings, centre, varied))
    forces += [Custom(settings, centre, force) for force in settings.custom]
    return [force for force in forces if force.acts or force.values.keys() & {*varied}]


def is_small_body(
    motion: InitialConditions, solved: Collection[str] = (), aliases: Collection[str] = ()
) -> bool:
    """Return whether an orbit is a natural body's. If nothing says so, it is a spacecraft's."""
    if motion.code is not None:
        return motion.code >= FIRST_SMALL_BODY or motion.code in MOONS
    forces = motion.forces
    in_use = [
        parameter
        for parameter in force_parameters()
        if forces.value(parameter) or parameter.key in solved
    ]
    if forces.manoeuvres or any(parameter.usual_for_spacecraft for parameter in in_use):
        return False
    has_designation = any(any(Designations.of(name)) for name in (motion.name, *aliases))
    return has_designation or any(parameter.usual_for_small_bodies for parameter in in_use)
