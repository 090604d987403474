"""A horizon, a place on the Earth and a TT clock are three things: a site on the Moon has one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from orbits import InputError
from orbits.space.bodies import MOON
from orbits.time.instants import Instants
from orbits.trajectories.site import Site
from pipeline import Scenario
from pipeline.link.geometry.path import SignalPath, Terminal
from pipeline.link.media import MEDIA
from pipeline.link.reception.signal import Signal
from pipeline.prediction.setup.link_setup import LinkSetup
from tests.samples import EPOCH

TIME = Instants.from_seconds(EPOCH + 86400.0 * np.arange(3))


class OnTheAxis(Site):
    """It stands where the ICRF's z axis leaves the Moon, so its zenith is that axis."""

    def evaluate(self, time):
        return np.outer([0, 0, 1737.4, 0, 0, 0, 0, 0, 0], np.ones(len(time)))

    def horizon(self, time):
        return np.eye(3)[:, :, None] * np.ones(len(time))


def heard_on_the_moon(has_horizon):
    setup = LinkSetup(Scenario(target="earth"))
    site = OnTheAxis("lander", MOON)
    trajectory = setup.ephemeris.barycentric(site)
    lander = Terminal("observer", "lander", trajectory, site=site if has_horizon else None)
    return SignalPath("downlink", (setup.terminal("target"), lander), setup.spacetime)


def test_a_site_on_the_moon_has_a_horizon(spice):
    found = Signal(heard_on_the_moon(True)).at(TIME).vacuum.pointing.receiver.above_deg()
    to_earth = [spice.spkgps(399, t, "J2000", 301)[0] - [0, 0, 1737.4] for t in TIME.seconds]
    assert_allclose(found, [np.degrees(spice.recrad(each)[2]) for each in to_earth], atol=1e-3)


def test_it_has_neither_the_earths_clock_nor_its_air():
    site, probe = (Signal(heard_on_the_moon(each)).at(TIME).rates.shift for each in (True, False))
    assert_allclose(site.total("rho"), probe.total("rho"), atol=1e-19, rtol=0)
    with pytest.raises(InputError, match="needs a station"):
        Signal(heard_on_the_moon(True), media=(MEDIA["troposphere"],))
