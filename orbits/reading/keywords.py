"""Account for every keyword of a file: it is used, cannot change a number, or is warned of."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from orbits.errors import suggestion

_MAX_LISTED = 8

# What opens every CCSDS message.
CCSDS_HEADER = r"CCSDS_\w{3}_VERS COMMENT CLASSIFICATION CREATION_DATE ORIGINATOR MESSAGE_ID"
CCSDS_COVARIANCE = "COV_REF_FRAME C[XYZ](_DOT)?_[XYZ](_DOT)?"


class Keywords(NamedTuple):
    """A format's keywords. Each field holds patterns, with spaces between them."""

    used: str
    harmless: str
    """Those that cannot change a number."""
    warned_of: str = ""
    """Those that the reader itself warns of, wherever their value matters."""

    def knows(self, keyword: str) -> bool:
        patterns = " ".join(self).split()
        return re.fullmatch("|".join(patterns), keyword) is not None

    def warnings(self, found: Iterable[str]) -> list[str]:
        """Return a sentence on the keywords that are in no class, if there are any."""
        unknown = [keyword for keyword in dict.fromkeys(found) if not self.knows(keyword)]
        if not unknown:
            return []
        listing = ", ".join(keyword[:40] for keyword in unknown[:_MAX_LISTED])
        if len(unknown) > _MAX_LISTED:
            listing += f" and {len(unknown) - _MAX_LISTED} more"
        if len(unknown) > 1:
            return [f"{listing} are not known here, and are not used."]
        hint = suggestion(unknown[0], self.used.split())
        return [f"{listing} is not known here, and is not used.{hint}"]
