"""How far a run's signals pass from the planets."""

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.geometry.path import SignalPath
from pipeline.link.gravity.occultation import obstacles
from pipeline.link.interpolation.panels import Method, tabulate
from pipeline.link.interpolation.tabulation import Tabulation


def planet_clearances(path: SignalPath, time: Instants, method: Method) -> Array:
    """Return how far (planet, n) the signal clears each planet, in its radii."""
    if not path.spacetime.planets:
        return np.empty((0, len(time)))
    tabulation = Tabulation(obstacles, len(time))
    tabulate([tabulation], path, time, method)
    return np.array([obstacle.clearance() for obstacle in tabulation.record])
