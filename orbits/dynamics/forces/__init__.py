"""What moves an integrated orbit besides Newton's law. Each force is one component."""

from collections.abc import Collection

from orbits.dynamics.forces.force import Force
from orbits.dynamics.forces.non_gravitational import NonGravitational
from orbits.dynamics.forces.oblateness import Oblateness
from orbits.dynamics.forces.post_newtonian import PostNewtonian
from orbits.dynamics.forces.radiation import RadiationPressure
from orbits.dynamics.motion import Forces


def components(settings: Forces, adjusted: Collection[str] = ()) -> list[Force]:
    """Return the forces that act, and those of no strength whose parameter is to be `adjusted`."""
    every = [
        PostNewtonian(settings.relativity),
        Oblateness(float(settings.oblateness)),
        RadiationPressure(settings.area_to_mass),
        NonGravitational(settings.a1, 0, settings.law),
        NonGravitational(settings.a2, 1, settings.law),
        NonGravitational(settings.a3, 2, settings.law),
    ]
    return [force for force in every if force.strength or force.parameter in adjusted]
