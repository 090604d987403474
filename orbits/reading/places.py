"""Where each row came from, kept as numbers until a message needs one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbits.time.instants import Indices


@dataclass(frozen=True, eq=False)
class Places:
    prefix: str
    """Such as "a.csv, line"."""
    numbers: Indices

    @classmethod
    def of(cls, prefix: str, numbers: Any) -> "Places":
        return cls(prefix, np.asarray(numbers, dtype=np.int64))

    def __call__(self, row: int) -> str:
        return f"{self.prefix} {self.numbers[row]}"

    def __getitem__(self, rows: Any) -> "Places":
        return Places(self.prefix, self.numbers[rows])

    def __len__(self) -> int:
        return self.numbers.size
