"""What the figures share: colours, date axes and saving."""

import io
import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter
from numpy.typing import NDArray

_MAX_POINTS_MARKED = 60
_MATPLOTLIB_SETTINGS = threading.Lock()  # they are global, so threads must take turns
ORANGE = "#E69F00"

# From Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = {
    "r": "#D55E00",
    "rbar": "#009E73",
    "rho": "#0072B2",
    "flat": "#666666",
    "alpha": "#CC79A7",
}
NAMES = {"r": "r", "rbar": r"$\mathrm{\bar{r}}$", "rho": "ρ", "flat": "flat space", "alpha": "α"}

# By the finest field that any tick needs: the form of a tick, and of the line beneath it.
_DATE_FORMS: tuple[tuple[Callable[[datetime], int], str, str], ...] = (
    (lambda date: date.microsecond, "%M:%S.%f", "%d %b %Y, %H h"),
    (lambda date: date.second, "%H:%M:%S", "%d %b %Y"),
    (lambda date: date.minute + date.hour, "%H:%M", "%d %b %Y"),
    (lambda date: date.day - 1, "%d %b", "%Y"),
    (lambda date: date.month - 1, "%b", "%Y"),
)


def as_dates(labels: list[str]) -> NDArray[np.datetime64]:
    """Return ISO labels as dates to plot; a leap second shares the second before it."""
    return np.array(
        [label.replace(":60.", ":59.")[:26] for label in labels], dtype="datetime64[us]"
    )


class _DateLabels(Formatter):
    """The year, or the day, goes beneath the first tick and each at which it changes."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{_date_of(x):%Y-%m-%d %H:%M:%S}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        dates = [_date_of(value) for value in values]
        own, larger = next(
            (forms for has_field, *forms in _DATE_FORMS if any(map(has_field, dates))), ("%Y", "")
        )
        assert isinstance(self.axis, Axis)
        first, last = sorted(self.axis.get_view_interval())
        labels = []
        named = ""
        for value, date in zip(values, dates, strict=True):
            label = f"{date:{own}}".rstrip("0").rstrip(".") if "%f" in own else f"{date:{own}}"
            period = date.strftime(larger)
            if first <= value <= last and period != named:
                label += f"\n{period}"
                named = period
            labels.append(label)
        return labels


def _date_of(days: float) -> datetime:
    return cast(datetime, num2date(days))  # type: ignore[no-untyped-call]


def date_axis(axes: Axes, scale: str, most_ticks: int = 8) -> None:
    locator = AutoDateLocator(minticks=(most_ticks + 1) // 3, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(_DateLabels())
    axes.set_xlabel(f"Time ({scale.upper()})")
    axes.grid(alpha=0.25, linewidth=0.5)


class NotebookFigure(Figure):
    """A figure that a notebook shows even before pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def render(figure: Figure, format: str) -> bytes:
    output = io.BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type")) if format == "svg" else None
    # Simplifying a path could shave a narrow peak; journals ask for TrueType fonts.
    with (
        _MATPLOTLIB_SETTINGS,
        matplotlib.rc_context(
            {"path.simplify": False, "pdf.fonttype": 42, "svg.hashsalt": "orbit-doppler"}
        ),
    ):
        figure.savefig(output, format=format, dpi=160, metadata=blank)
    return output.getvalue()


def shade(axes: Axes, dates: NDArray[np.datetime64], where: Any, **style: Any) -> None:
    """Tint the whole height of a panel at the dates that are marked in `where`."""
    axes.fill_between(dates, 0, 1, where, transform=axes.get_xaxis_transform(), alpha=0.3, **style)


def marker_for(points: int) -> str:
    """Mark each point only on a curve that has few."""
    return "." if points < _MAX_POINTS_MARKED else ""
