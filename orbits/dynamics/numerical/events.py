"""Where a step must end: at the ground, or at the edge of a shadow."""

import numpy as np
from numpy.polynomial import chebyshev

from orbits.dynamics.picard_chebyshev import NODES, TO_SERIES
from orbits.time.instants import Array

EVENT_S = 5e-3  # how near a step must end to one
_FINE = np.linspace(-1, 1, 257)
_TO_FINE = TO_SERIES @ chebyshev.chebvander(_FINE, NODES.size - 1).T


def _zoom_on_root(series: Array, bracket: Array, starts_positive: bool) -> float:
    """Return the last place in a bracket before a series changes its sign."""
    for _ in range(3):
        places = np.linspace(bracket[0], bracket[1], 1001)
        has_changed = (chebyshev.chebval(places, series) > 0) != starts_positive
        after = max(int(np.argmax(has_changed)), 1)
        bracket = places[after - 1 : after + 1]
    return float(bracket[0])


def first_root(switches: Array, half: float) -> float | None:
    """Return the seconds to the first change of sign that is not at either end of the step."""
    is_positive = switches @ _TO_FINE > 0
    roots = []
    for row, index in np.argwhere(np.diff(is_positive)):
        series = switches[row] @ TO_SERIES
        root = _zoom_on_root(series, _FINE[index : index + 2], is_positive[row, index])
        if abs(root) < 1 - EVENT_S / abs(half):
            roots.append(root)
    return (min(roots) + 1) * half if roots else None
