"""What the results that give a verdict share."""

import html
import json
import textwrap
from typing import Any

from pipeline.reporting.text_table import Table


def _html_row(cells: list[Any]) -> str:
    texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<td>{html.escape(text)}</td>" for text in texts) + "</tr>"


def html_table(table: Table) -> str:
    rows = "".join(_html_row(list(row)) for row in (table.headings, *table.rows))
    return f"<table><caption>{html.escape(table.title)}</caption>{rows}</table>"


class VerdictResult:
    """A result whose `summary` holds a verdict and can be written as JSON."""

    summary: dict[str, Any]

    @property
    def verdict(self) -> str:
        return str(self.summary["verdict"])

    def to_json(self) -> str:
        """Return `summary` as text.

        Returns
        -------
        str
            JSON.
        """
        return json.dumps(self.summary, indent=2, allow_nan=False)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {textwrap.shorten(self.verdict, 300)}>"

    def _repr_html_(self) -> str:
        rows = (
            self.summary.get("models")
            or self.summary.get("pairs")
            or dict(enumerate(self.summary["trials"]))
        )
        first = next(iter(rows.values()))
        keys = [key for key, value in first.items() if not isinstance(value, dict | list)]
        lines = [_html_row(["", *keys])]
        for name, row in rows.items():
            lines.append(_html_row([name, *(row.get(key, "") for key in keys)]))
        return f"<p>{html.escape(self.verdict)}</p><table>{''.join(lines)}</table>"
