"""A comparison as one HTML file, with no script and nothing to fetch."""

import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from pipeline.comparison.layout import comparison_tables
from pipeline.reporting.plotting import render


def report_html(summary: dict[str, Any], figure: Figure) -> str:
    # The figure holds none of the user's text, so it alone may go in unescaped.
    drawing = render(figure, "svg").decode()
    drawing = re.sub(r' xmlns(:\w+)?="[^"]*"', "", drawing[drawing.index("<svg") :])
    source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    return template.render(
        summary=summary,
        tables=comparison_tables(summary),
        drawing=drawing,
        version=version("orbit-doppler"),
    )
