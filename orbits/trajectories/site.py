"""A place on the surface of some body."""

from abc import abstractmethod

from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory


class Site(Trajectory):
    """It stands on the body `center`, rotates with it, and has a horizon."""

    @abstractmethod
    def horizon(self, time: Instants) -> Array:
        """Return the unit vectors (3, 3, n) that point north, east and up."""
