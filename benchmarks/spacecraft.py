"""One cruise trajectory as an OEM and an SPK, with the rounding that published files have."""

from pathlib import Path

import numpy as np
import spiceypy

from orbits.time.instants import Instants
from orbits.time.scales import Times

BODY = -999


def write_cruise(folder: Path, start_s: float, stop_s: float) -> tuple[Path, Path]:
    """Write hourly rows, to 1 mm and 1 µm/s, for Hermite interpolation of degree 7."""
    seconds = np.arange(np.floor(start_s) - 86400, stop_s + 86400, 3600.0)
    conic = [1.5e8, 0.21, 0.4, 0.1, 2.0, 0.3, start_s, 132712440041.279419]
    states = np.array([spiceypy.conics(conic, time) for time in seconds])
    states = np.hstack([states[:, :3].round(6), states[:, 3:].round(9)])

    spk = folder / "cruise.bsp"
    oem = folder / "cruise.oem"
    handle = spiceypy.spkopn(str(spk), "cruise", 0)
    span = seconds[0], seconds[-1]
    spiceypy.spkw13(handle, BODY, 10, "J2000", *span, "cruise", 7, len(seconds), states, seconds)
    spiceypy.spkcls(handle)

    labels = Times("tdb", Instants.from_seconds(seconds)).iso()
    head = ["CCSDS_OEM_VERS = 2.0", "META_START", "CENTER_NAME = SUN", "REF_FRAME = ICRF"]
    head += [
        "TIME_SYSTEM = TDB",
        "INTERPOLATION = HERMITE",
        "INTERPOLATION_DEGREE = 7",
        "META_STOP",
    ]
    rows = (" ".join([t, *map(repr, row)]) for t, row in zip(labels, states.tolist(), strict=True))
    oem.write_text("\n".join([*head, *rows, ""]))
    return spk, oem
