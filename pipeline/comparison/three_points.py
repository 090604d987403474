"""D, D′ and the frequency ratio of each identification, from the points A, C and B alone."""

from typing import Any

import numpy as np
import pandas as pd

import relativity
from orbits.errors import InputError, located, warn
from orbits.reading.numbers import parse_number
from orbits.reading.units import Kind, parse_quantity
from orbits.space.bodies import MASSES, SUN, body_label, body_with_gm
from orbits.time.instants import Array
from pipeline.link.geometry.path import ALPHA
from pipeline.scenario.values import as_list
from relativity.metrics import Coordinate

State = tuple[Array, Array]


def _number(value: Any, kind: Kind) -> float:
    """A bare number is in km and s."""
    try:
        return parse_number(str(value))
    except InputError:
        return float(parse_quantity(value, kind))


def _state(name: str, given: Any) -> State:
    parts = given.split(",") if isinstance(given, str) else as_list(given)
    if len(parts) == 2:
        parts = [part for vector in parts for part in as_list(vector)]
    with located(name):
        if len(parts) != 6:
            raise InputError("a point has a position and a velocity: x, y, z, vx, vy and vz.")
        position = [_number(part, "length") for part in parts[:3]]
        velocity = [_number(part, "speed") for part in parts[3:]]
    return np.array(position), np.array(velocity)


def _row(a: State, c: State, b: State, m_km: float, coordinate: Coordinate) -> dict[str, float]:
    outgoing, returning = relativity.solve_round_trip(a[0], c[0], b[0], m_km, coordinate)
    shift = float(relativity.two_way_shift(a, c, b, m_km, coordinate))
    closest_km = np.minimum(outgoing.closest_approach_km, returning.closest_approach_km)
    return {
        "D_km": float(outgoing.D_km),
        "Dprime_km": float(returning.D_km),
        "closest_approach_km": float(closest_km),
        "light_time_s": float(outgoing.light_time_s + returning.light_time_s),
        "ratio": 1 + shift,
        "shift": shift,
    }


def _warn_if_occulted(gm: float, closest_km: float) -> None:
    center = body_with_gm(gm)
    if center is not None and closest_km < MASSES[center].radius_km:
        warn(
            f"A ray passes {closest_km:.6g} km from the centre of {body_label(center)}, which is "
            "inside it. These are the values for a point mass."
        )


def points(
    a: Any, c: Any, b: Any = None, *, gm: Any = None, alpha: float | None = None
) -> pd.DataFrame:
    """Recover D and D′ from the points A, C and B, and give each identification's ratio (Eq. 32).

    The same three states are read in each radial coordinate. In a prediction, the light time also
    moves A and C a little from one identification to another.

    Parameters
    ----------
    a, c : pair of position and velocity
        The states at transmission and at the target, from the central mass. Each is two vectors or
        six values, which are quantities, or else numbers in km and km/s.
    b : pair of position and velocity, optional
        The state at reception. By default it is A.
    gm : str, Quantity or float, optional
        That of the central mass, in km³/s² if it has no unit. By default the Sun's.
    alpha : float, optional
        Add the identification in which the radius is r − (1 − α)m.

    Returns
    -------
    pandas.DataFrame
        A row for each identification, and one for flat space. The closest approach is in that row's
        own coordinate, `shift` is the ratio less 1, and `minus_rho` is that less the shift for ρ.

    Raises
    ------
    InputError
        If two points coincide, or the field is too strong.

    Examples
    --------
    >>> import pipeline
    >>> a = [1.5e8, 0, 0], [0, 30, 0]
    >>> c = [-2.2e8, 2e6, 0], [0, -24, 0]
    >>> print(pipeline.points(a, c)["D_km"].round().to_dict())
    {'r': 811448.0, 'rbar': 811448.0, 'rho': 811448.0, 'flat': 810799.0}
    """
    states = _state("A", a), _state("C", c), _state("B", a if b is None else b)
    with located("gm"):
        gm_km3_s2 = MASSES[SUN].gm_km3_s2 if gm is None else _number(gm, "GM")
        if gm_km3_s2 <= 0:
            raise InputError("it must be positive.")
    m_km = relativity.gravitational_radius(gm_km3_s2)
    coordinates: dict[str, Coordinate] = {name: name for name in relativity.COORDINATES}
    try:
        if alpha is not None:
            coordinates[ALPHA.key] = relativity.RadialCoordinate.from_alpha(alpha)
        rows = {name: _row(*states, m_km, own) for name, own in coordinates.items()}
        rows["flat"] = _row(*states, 0.0, "r")
    except relativity.GeometryError as error:
        raise InputError(str(error)) from None
    _warn_if_occulted(gm_km3_s2, rows["rho"]["closest_approach_km"])
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("identification")
    return table.assign(minus_rho=table["shift"] - rows["rho"]["shift"])
