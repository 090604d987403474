"""A poliastro `Orbit` with some of its elements changed, as a scenario's keys change them."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.errors import InputError
from orbits.formats.poliastro.objects import attractor_of, with_state
from orbits.time.scales import as_tdb
from pipeline.scenario.ends import Elements
from pipeline.scenario.values import as_times

_ANGLES = ("inc", "raan", "argp", "nu")


def with_elements(orbit: Any, changes: Mapping[str, Any]) -> Any:
    """Those that are not changed stay, with the orbit's attractor and plane."""
    if "frame" in changes or "periapsis_time" in changes:
        raise InputError("an Orbit keeps its plane and its epoch's anomaly; change nu or epoch.")
    keys = {"epoch": orbit.epoch, "ecc": float(orbit.ecc)}
    keys |= {angle: getattr(orbit, angle) for angle in _ANGLES}
    if "q" not in changes:
        keys["a"] = orbit.a
    if "mean_anomaly" in changes:
        del keys["nu"]
    elements = Elements(**(keys | dict(changes)))
    assert elements.epoch is not None
    epoch = as_times(elements.epoch, orbit.epoch.scale).tdb()
    conic = KeplerOrbit.from_elements(
        epoch,
        ecc=elements.ecc,
        a_km=elements.a,
        q_km=elements.q,
        inc_rad=elements.inc,
        raan_rad=elements.raan,
        argp_rad=elements.argp,
        nu_rad=elements.nu,
        mean_anomaly_rad=elements.mean_anomaly,
        gm_km3_s2=attractor_of(orbit)[1],
        frame="icrf",  # so that the state is on the axes of the elements
    )
    later_s = float(epoch.since(as_tdb(orbit.epoch))[0])
    own_epoch = orbit.epoch.tdb + later_s * u.s if "epoch" in changes else orbit.epoch
    return with_state(orbit, conic.evaluate(epoch)[:6, 0], own_epoch)
