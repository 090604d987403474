"""What the results that give a verdict share."""

import html
import json
import textwrap
from typing import Any


class VerdictResult:
    """A result whose `summary` holds a verdict and can be written as JSON."""

    summary: dict[str, Any]

    @property
    def verdict(self) -> str:
        return str(self.summary["verdict"])

    def to_json(self) -> str:
        return json.dumps(self.summary, indent=2, allow_nan=False)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {textwrap.shorten(self.verdict, 300)}>"

    def _repr_html_(self) -> str:
        rows = (
            self.summary.get("models")
            or self.summary.get("pairs")
            or dict(enumerate(self.summary["trials"]))
        )
        keys = [
            key
            for key, value in next(iter(rows.values())).items()
            if not isinstance(value, dict | list)
        ]
        cells = [
            ["", *keys],
            *([name, *(row.get(key, "") for key in keys)] for name, row in rows.items()),
        ]
        lines = (
            "".join(
                f"<td>{html.escape(f'{cell:.4g}' if isinstance(cell, float) else str(cell))}</td>"
                for cell in row
            )
            for row in cells
        )
        return (
            f"<p>{html.escape(self.verdict)}</p><table><tr>{'</tr><tr>'.join(lines)}</tr></table>"
        )
