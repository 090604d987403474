"""What the results that give a verdict share."""

import json
from typing import Any


class VerdictResult:
    """A result whose `summary` holds a verdict and can be written as JSON."""

    summary: dict[str, Any]

    @property
    def verdict(self) -> str:
        return str(self.summary["verdict"])

    def to_json(self) -> str:
        return json.dumps(self.summary, indent=2, allow_nan=False)
