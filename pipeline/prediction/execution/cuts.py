"""Where an arc is cut: into portions, whose series are fitted at once, and those into blocks.

The scenario alone sets the cuts, so no result depends on chunks, threads or workers.
"""

import math
from typing import NamedTuple

from pipeline.link.interpolation.panels import DIRECT_BATCH

BLOCK_EPOCHS = 50_000
_PORTION_EPOCHS = 5 * BLOCK_EPOCHS
_LEAST_SHARED = 30_000  # a dense arc longer than this makes two portions, for two threads
_SPARSE_STEP_S = 1200.0


class Cuts(NamedTuple):
    portion_epochs: int
    block_epochs: int


def cuts_of(count: int, step_s: float | None, interpolate: bool) -> Cuts:
    """Portions are equal, and even in number, so that neither of two threads is left idle."""
    is_sparse = not interpolate or (step_s or 0) >= _SPARSE_STEP_S
    # Epochs that are solved one by one share nothing, and cost more.
    most = DIRECT_BATCH if is_sparse else _PORTION_EPOCHS
    if count <= min(most, _LEAST_SHARED):
        return Cuts(most, most)
    pairs = math.ceil(count / (2 * most))
    portion_epochs = math.ceil(count / (2 * pairs))
    blocks = math.ceil(portion_epochs / BLOCK_EPOCHS)
    return Cuts(portion_epochs, math.ceil(portion_epochs / blocks))
