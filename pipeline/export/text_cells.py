"""Keep users' text as text, where a spreadsheet would take it for a formula."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_OPENING = r"[=+\-@\t\r]"


def csv_text(table: "pd.DataFrame") -> str:
    """Return a table as CSV. An apostrophe leads each cell of text that opens as a formula does."""
    guarded = {
        str(name): table[name].str.replace(rf"^(?=\s*{_FORMULA_OPENING})", "'", regex=True)
        for name in table.select_dtypes(exclude=["number", "bool"])
    }
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n")


def in_one_cell(json_text: str) -> str:
    """Escape each comma inside a JSON string that a spreadsheet would open a formula after."""
    return re.sub(rf",(?={_FORMULA_OPENING})", r"\\u002c", json_text)
