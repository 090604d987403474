"""Constants, and the array type that every formula takes."""

import numpy as np
from numpy.typing import NDArray

C_KM_S = 299792.458
# The strongest field accepted: end points lie at r ≥ 4m.
INNERMOST_END_IN_M = 4.0

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
