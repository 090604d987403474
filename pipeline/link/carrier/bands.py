"""The standard turnaround ratios between radio bands."""

from fractions import Fraction

# Moyer (2000), Table 13-1: the downlink's band gives the numerator, the uplink's the denominator.
_DOWNLINK = {"s": 240, "x": 880, "ka": 3344}
_UPLINK = {"s": 221, "x": 749, "ka": 3599}


def band_turnaround(uplink: str, downlink: str) -> Fraction | None:
    up = uplink.lower()
    down = downlink.lower()
    return Fraction(_DOWNLINK[down], _UPLINK[up]) if up in _UPLINK and down in _DOWNLINK else None
