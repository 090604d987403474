"""A lunar site's solid tide, against the equilibrium tide."""

import numpy as np
import pytest

from pipeline import Scenario, predict
from tests.samples import C

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (26, 4), (0, 50)])
def test_the_bulge_brings_the_near_side_nearer(lat, lon):
    """Toward the Earth it is ζ cos ψ (h₂ P₂ + 3 l₂ sin²ψ), where ζ = (M⊕/M) R⁴/d³."""
    site = {"center": "moon", "planetocentric": {"lat": f"{lat} deg", "lon": f"{lon} deg"}}
    arc = {"start": "2025-03-01", "duration": "27 d", "step": "3 d"}
    rigid = Scenario(observer="earth", target=site, arc=arc)
    columns = ["light_time_rho_s", "range_km", "target_elevation_deg"]
    plain = predict(rigid, columns=columns)
    tidal = predict(rigid.replace(model__tides=True), columns=columns)
    nearer_km = (plain["light_time_rho_s"] - tidal["light_time_rho_s"]) * C / 2
    cosine = np.sin(np.radians(plain["target_elevation_deg"]))
    height_km = 81.3 * 1738.0**4 / (plain["range_km"] + 1738 * cosine) ** 3
    shape = cosine * (0.03786 * (1.5 * cosine**2 - 0.5) + 3 * 0.01045 * (1 - cosine**2))
    # The Sun's tide adds up to 3 mm.
    np.testing.assert_allclose(nearer_km, height_km * shape, atol=1e-5)
