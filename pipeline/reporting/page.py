"""A result as one HTML file, with no script and nothing to fetch."""

import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from pipeline.reporting.plotting import render
from pipeline.reporting.text_table import Table
from pipeline.scenario.outline import outline
from pipeline.scenario.sections import Scenario, file_name


class Page(NamedTuple):
    title: str
    link: str
    verdict: str
    caveat: str
    caption: str
    scenario: Scenario
    warnings: Sequence[str]


def page_html(page: Page, figure: Figure, tables: list[Table]) -> str:
    # The figure holds none of the user's text, so it alone may go in unescaped.
    drawing = render(figure, "svg").decode()
    drawing = re.sub(r' xmlns(:\w+)?="[^"]*"', "", drawing[drawing.index("<svg") :])
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source).render(
        page=page,
        name=file_name(page.scenario),
        scenario=outline(page.scenario, in_full=True),
        tables=tables,
        drawing=drawing,
        version=version("orbit-doppler"),
    )
