"""A table of results as astropy's, with units."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from orbits.errors import InputError
from pipeline.prediction.execution.columns import unit_of
from pipeline.scenario.sections import SCALES

if TYPE_CHECKING:
    from astropy.table import QTable


def _column(name: str, values: "pd.Series[Any]") -> Any:
    from astropy.time import Time
    from astropy.units import Quantity

    if pd.api.types.is_float_dtype(values):
        unit = unit_of(name)
        return Quantity(values.to_numpy(), unit) if unit else values.to_numpy()
    if not pd.api.types.is_string_dtype(values):
        return values.to_numpy()
    texts = values.fillna("").to_numpy(dtype=str)
    scale = name.rpartition("_")[2]
    return Time(texts, format="isot", scale=scale, precision=9) if scale in SCALES else texts


def to_qtable(table: pd.DataFrame) -> "QTable":
    """Give a table's columns the units that their names end in.

    Parameters
    ----------
    table : pandas.DataFrame
        From `predict`, `simulate`, `passes` or `orbit`.

    Returns
    -------
    astropy.table.QTable
        The same columns, with times as `Time` in their own scale.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> table = pipeline.to_qtable(pipeline.predict(probe))
    >>> print(table["D_rho_km"][0].to("au").round(3), table["time_tdb"].scale)
    0.095 AU tdb
    """
    from astropy.table import QTable

    if not isinstance(table, pd.DataFrame):
        raise InputError(f"A DataFrame is needed, such as predict's, not a {type(table).__name__}.")
    return QTable({str(name): _column(str(name), values) for name, values in table.items()})
