"""Every page in headless Chromium: nothing blocked, a clean console, and the figure drawn."""

import io
import os
import shutil
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from pipeline import compare, experiment, fit, load_example

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning"),
    pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="chromium and chromedriver are needed"),
]
CONJUNCTION = Path(__file__).parents[1] / "cases/inputs/conjunction.csv"
RESULTS = {
    "compare": lambda: compare(load_example("cassini-2002", arc__step="1 h")),
    # It has enough observations for its points to be drawn as an image.
    "fit": lambda: fit(load_example("cassini-2002"), CONJUNCTION, solve="state,gamma"),
    "experiment": lambda: experiment(load_example("experiment-circles")),
}
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)
DESKTOP_PX, PHONE_PX = 1280, 375
BLUE = np.array([0x00, 0x72, 0xB2]) / 255
ORANGE = np.array([0xD5, 0x5E, 0x00]) / 255


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def show(browser, path, width_px):
    metrics = {"width": width_px, "height": 2000, "deviceScaleFactor": 2, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(path.as_uri())


def pixels_of(colour, element):
    image = matplotlib.image.imread(io.BytesIO(element.screenshot_as_png))[..., :3]
    return np.sum(np.abs(image - colour).max(axis=2) < 0.15)


@pytest.mark.parametrize("name", RESULTS)
def test_a_page_loads_cleanly_and_draws_its_figure(browser, tmp_path, name):
    path = tmp_path / "page.html"
    path.write_text(RESULTS[name]().to_html(), encoding="utf-8")
    for width_px in (PHONE_PX, DESKTOP_PX):
        show(browser, path, width_px)
        assert browser.get_log("browser") == []
        assert browser.execute_script("return performance.getEntriesByType('resource')") == []
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width_px
    drawing = browser.find_element(By.CSS_SELECTOR, "figure svg")
    assert pixels_of(BLUE, drawing) > 1000, "ρ is not drawn"
    assert pixels_of(ORANGE, drawing) > 1000, "r is not drawn"


def test_a_blocked_image_would_be_noticed(browser, tmp_path):
    path = tmp_path / "page.html"
    path.write_text(RESULTS["fit"]().to_html().replace("; img-src data:", ""), encoding="utf-8")
    show(browser, path, DESKTOP_PX)
    assert "Content Security Policy" in str(browser.get_log("browser"))
    assert pixels_of(ORANGE, browser.find_element(By.CSS_SELECTOR, "figure svg")) < 1000
