"""What moves an integrated orbit besides Newton's law.

A force declares its own parameter. Once it is listed in `FORCES`, a scenario can set it, a fit can
find it, and a fitted scenario keeps it.
"""

from collections.abc import Collection

from orbits.dynamics.forces.base import Force
from orbits.dynamics.forces.drag import Drag
from orbits.dynamics.forces.non_gravitational import Normal, Radial, Transverse
from orbits.dynamics.forces.post_newtonian import PostNewtonian
from orbits.dynamics.forces.solar_radiation_pressure import SolarRadiationPressure
from orbits.dynamics.forces.spherical_harmonics import GivenFields, Oblateness
from orbits.dynamics.initial_conditions import Forces
from orbits.parameter import Parameter

FORCES: list[type[Force]] = [
    PostNewtonian,
    Oblateness,
    SolarRadiationPressure,
    Radial,
    Transverse,
    Normal,
    Drag,
]


def force_parameters() -> list[Parameter]:
    return [kind.parameter for kind in FORCES]


def changed_parameters(settings: Forces) -> list[Parameter]:
    """Return the parameters that are not at their defaults."""
    return [each for each in force_parameters() if settings.strength(each) != each.default]


def components(settings: Forces, adjusted: Collection[str] = ()) -> list[Force]:
    """Return the forces that act, and those of no strength whose parameter is to be `adjusted`."""
    every = [kind(settings) for kind in FORCES]
    if settings.gravity:
        every.append(GivenFields(settings))
    return [force for force in every if force.strength or force.parameter.key in adjusted]
