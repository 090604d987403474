"""Draw `geometry.svg`: the two configurations that the report's Figures 1 and 2 describe.

Run `python docs/draw_geometry.py`. The bending of the rays is greatly exaggerated.
"""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

Point = NDArray[np.float64]

_OUTGOING, _RETURNING, _FAINT = "#0072B2", "#D55E00", "0.45"
# A ray is drawn as a hyperbola about O, of this eccentricity.
_ECCENTRICITY = 14.0


def _polar(radius: float, degrees: float) -> Point:
    return radius * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def _label(axes: Axes, text: str, at: Point, offset: tuple[int, int], colour: str = "k") -> None:
    style = {"ha": "center", "va": "center", "color": colour, "fontsize": 12}
    axes.annotate(text, at, offset, textcoords="offset points", **style)


def _ray(axes: Axes, start: Point, end: Point, colour: str) -> Point:
    """Draw a ray, dashed where it is extended to its closest approach, and return that point."""
    ends = np.array([start, end])
    radii = np.linalg.norm(ends, axis=1)
    # On a conic, r + e·x is the same at every point.
    chord = (end - start) / np.linalg.norm(end - start)
    along = -(radii[1] - radii[0]) / np.linalg.norm(end - start)
    inward = start - (start @ chord) * chord
    across = np.sqrt(_ECCENTRICITY**2 - along**2) * inward / np.linalg.norm(inward)
    apse = (along * chord + across) / _ECCENTRICITY
    normal = np.array([-apse[1], apse[0]])
    rectum = radii[0] + _ECCENTRICITY * (start @ apse)

    def between(first: float, last: float) -> Point:
        angles = np.linspace(first, last, 200)[:, None]
        directions = np.cos(angles) * apse + np.sin(angles) * normal
        return rectum / (1 + _ECCENTRICITY * np.cos(angles)) * directions

    first, last = np.arctan2(ends @ normal, ends @ apse)
    path = between(first, last)
    axes.plot(*path.T, color=colour)
    if first * last > 0:
        axes.plot(*between(0, min(first, last, key=abs)).T, "--", color=colour, lw=1)
    place = np.argmin(np.linalg.norm(path - (0.7 * start + 0.3 * end), axis=1))
    arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 16}
    axes.annotate("", path[place + 1], path[place], arrowprops=arrow)
    return between(0, 0)[0]


def _orbit(axes: Axes, radius: float, degrees: tuple[float, float], name: str) -> None:
    path = np.array([_polar(radius, angle) for angle in np.linspace(*degrees)])
    axes.plot(*path.T, color=_FAINT, lw=1)
    axes.annotate("", path[-1], path[-2], arrowprops={"arrowstyle": "->", "color": _FAINT})
    _label(axes, name, path[-1], (0, 10 if path[-1, 1] > path[-2, 1] else -10), _FAINT)


def _panel(axes: Axes, title: str, a: Point, c: Point, b: Point) -> tuple[Point, Point]:
    outgoing, returning = _ray(axes, a, c, _OUTGOING), _ray(axes, c, b, _RETURNING)
    for point in (a, b, c, outgoing, returning):
        axes.plot([0, point[0]], [0, point[1]], ":", color=_FAINT, lw=1)
        axes.plot(*point, "ko", ms=4)
    axes.plot(0, 0, "o", color="#E69F00", ms=13)
    _label(axes, "O", np.zeros(2), (0, -17))
    axes.set_title(title, loc="left", fontsize=12, pad=18)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return outgoing, returning


def draw() -> Figure:
    figure = Figure((7.5, 5.4), layout="constrained")
    top, bottom = figure.subplots(2)

    a, c, b = _polar(1, 168), _polar(1.5, 9), _polar(1, 148)
    m, m_back = _panel(top, "Figure 1: the ends on opposite sides of the Sun", a, c, b)
    _orbit(top, 1, (182, 138), "E")
    _orbit(top, 1.5, (20, -3), "F")
    for text, at, offset in (
        ("A", a, (-11, 0)),
        ("B", b, (-11, 4)),
        ("C", c, (11, 0)),
        ("M", m, (-9, 9)),
        ("M′", m_back, (3, 12)),
        ("$X$", m / 2, (-9, 5)),
        ("$x_E$", a / 2, (0, -11)),
        ("$x'_E$", 0.72 * b, (0, -11)),
        ("$x_F$", c / 2, (0, -11)),
    ):
        _label(top, text, at, offset)

    a, c, b = _polar(1.2, 13), _polar(2.4, 8), _polar(1.2, 24)
    m, m_back = _panel(bottom, "Figure 2: the ends on the same side of the Sun", a, c, b)
    _orbit(bottom, 1.2, (0, 38), "E")
    _orbit(bottom, 2.4, (1, 16), "F")
    for text, at, offset in (
        ("A", a, (-9, 9)),
        ("B", b, (8, 9)),
        ("C", c, (11, 0)),
        ("M", m, (-12, 0)),
        ("M′", m_back, (-12, 4)),
    ):
        _label(bottom, text, at, offset)
    return figure


if __name__ == "__main__":
    with mpl.rc_context({"svg.hashsalt": "geometry"}):
        draw().savefig(Path(__file__).with_name("geometry.svg"), metadata={"Date": None})
