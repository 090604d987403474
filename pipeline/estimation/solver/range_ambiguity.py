"""Sequential ranges repeat every so many kilometres, which a rough orbit cannot tell apart."""

import numpy as np

from orbits.errors import warn
from orbits.space.bodies import C_KM_S
from orbits.time.instants import Array
from pipeline.estimation.observations.observation_set import ObservedRows
from pipeline.estimation.solver.initial_guess import approach
from pipeline.estimation.solver.levenberg_marquardt import Progress
from pipeline.estimation.solver.problem import Problem

# A prediction that is off by more than this part of a turn may be nearer to the wrong one.
_DOUBTFUL_PART = 0.2
_KM_PER_US = C_KM_S / 2e6


def _turns_us(rows: ObservedRows) -> Array:
    """Return each row's ambiguity; without end for a row that has none."""
    codes = [each.track.range_code for each in rows.tracks]
    turns_us = [code.turn_us if code else np.inf for code in codes]
    sizes = [len(each.track.places) for each in rows.tracks]
    return np.asarray(rows.gather(map(np.full, sizes, turns_us)))


def settle_whole_turns(problem: Problem, tell: Progress) -> Array:
    """Take the turns from an orbit that the other rows have improved, and return its values."""
    turns_us = _turns_us(problem.rows)
    is_range = np.isfinite(turns_us)
    values = problem.start
    is_fitted = ~problem.held_out
    if not is_range.any():
        return values
    if problem.ends and (is_fitted & ~is_range).any():
        values, _ = approach(problem.only(~is_range), values, tell)
        problem.retake_whole_turns(values)
    parts = np.abs(problem.system(values, "rho").residuals / turns_us)[is_range]
    if np.median(parts) > _DOUBTFUL_PART:
        warn(
            f"The ranges repeat every {turns_us.min() * _KM_PER_US:.3g} km, and the prediction is "
            "too far off to tell which turn is meant. The distance may be wrong by whole turns."
        )
    return values
