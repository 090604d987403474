"""A pandas table on memory that is already filled."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from orbits.time.instants import Array

try:  # pandas 3 can take the numbers as one block, in a tenth of the time
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:
    create_dataframe_from_blocks = None


@functools.lru_cache
def _labels(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


def frame_of(
    names: list[str], numbers: Array, others: dict[str, Any], index: pd.RangeIndex
) -> pd.DataFrame:
    """Return the columns `names`: `others` by name, and the rows of `numbers` for the rest."""
    if create_dataframe_from_blocks is None:
        rows = iter(numbers)
        columns = {name: others[name] if name in others else next(rows) for name in names}
        return pd.DataFrame(columns, index, copy=False)
    places = [place for place, name in enumerate(names) if name not in others]
    blocks = [(numbers, np.array(places))] if places else []
    for name, values in others.items():
        block = values[None] if isinstance(values, np.ndarray) else values
        blocks.append((block, np.array([names.index(name)])))
    frame: pd.DataFrame = create_dataframe_from_blocks(blocks, index, _labels(tuple(names)).copy())
    return frame
