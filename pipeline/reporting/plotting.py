"""What the figures share: colours, date axes and saving."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import NDArray

_MOST_POINTS_MARKED = 60
ORANGE = "#E69F00"

# From Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = {"r": "#D55E00", "rbar": "#009E73", "rho": "#0072B2", "flat": "#666666"}
NAMES = {"r": "r", "rbar": r"$\mathrm{\bar{r}}$", "rho": "ρ", "flat": "flat space"}


def as_dates(labels: list[str]) -> NDArray[np.datetime64]:
    """Return ISO labels as dates to plot; a leap second shares the second before it."""
    return np.array(
        [label.replace(":60.", ":59.")[:26] for label in labels], dtype="datetime64[us]"
    )


def date_axis(axes: Axes, scale: str) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel(f"Time ({scale.upper()})")
    axes.grid(alpha=0.25, linewidth=0.5)


def render(figure: Figure, format: str) -> bytes:
    output = io.BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type")) if format == "svg" else None
    # Simplifying a path could shave a narrow peak; journals ask for TrueType fonts.
    with matplotlib.rc_context(
        {"path.simplify": False, "pdf.fonttype": 42, "svg.hashsalt": "orbit-doppler"}
    ):
        figure.savefig(output, format=format, dpi=160, metadata=blank)
    return output.getvalue()


def shade(axes: Axes, dates: NDArray[np.datetime64], where: Any, **style: Any) -> None:
    """Tint the whole height of a panel at the dates that are marked in `where`."""
    axes.fill_between(dates, 0, 1, where, transform=axes.get_xaxis_transform(), alpha=0.3, **style)


def marker_for(points: int) -> str:
    """Mark each point only on a curve that has few."""
    return "." if points < _MOST_POINTS_MARKED else ""
