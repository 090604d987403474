"""The point of a body's surface from which an echo comes back first: its specular point.

It moves over the surface. The states are those of that moving point, so the delay, the shift and
its rate follow from each other as they should.
"""

from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError, InputError
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import describe_tdb
from pipeline.link.geometry.path import Surface
from pipeline.link.geometry.specular_point import (
    END_INSIDE,
    NOT_CONVERGED,
    OUTCOME,
    VISIBLE,
    specular_points,
)
from relativity.constants import C_KM_S


class LeadingEdge(NamedTuple):
    states: Array
    """(9, n)."""
    is_visible: Mask
    """Where both ends see it."""


def orientation_of(surface: Surface, time: Instants) -> Array:
    """Return the body's axes (3, 9, n). A ball whose pole is not known is given the ICRF's."""
    if surface.rotation:
        return surface.rotation.orientation(time)
    orientation = np.zeros((3, 9, len(time)))
    orientation[:, :3] = np.eye(3)[:, :, None]
    return orientation


def _require_solutions(outcomes: Array, time: Instants) -> None:
    if (inside := outcomes == END_INSIDE).any():
        raise InputError(
            "An end of the link is inside the body that echoes it at "
            f"{describe_tdb(time.seconds[np.argmax(inside)])}."
        )
    if (failed := outcomes == NOT_CONVERGED).any():
        raise ConvergenceError(
            "The search for the echo's specular point did not converge at "
            f"{describe_tdb(time.seconds[np.argmax(failed)])}."
        )


def leading_edge(
    surface: Surface, time: Instants, sender: Array, centre: Array, receiver: Array
) -> LeadingEdge:
    """Return the specular point, for the states (9, n) of the ends and of the centre at `time`."""
    orientation = orientation_of(surface, time)
    axes = orientation[:, :3]

    def on_body_axes(vectors: Array) -> Array:
        stacked = vectors.reshape(-1, 3, len(time))
        rotated = np.einsum("acn,kcn->kan", axes, stacked)
        return np.ascontiguousarray(rotated.reshape(-1, len(time)))

    spin = np.cross(axes, orientation[:, 3:6], axis=1).sum(axis=0) / 2
    found = specular_points(
        on_body_axes((sender - centre)[:6]),
        on_body_axes((receiver - centre)[:6]),
        on_body_axes(centre[3:6] / C_KM_S),
        on_body_axes(spin),
        np.array(surface.radii, dtype=float),
    )
    _require_solutions(found[OUTCOME], time)
    from_centre = np.einsum("acn,kan->kcn", axes, found[:OUTCOME].reshape(3, 3, -1))
    return LeadingEdge(centre + from_centre.reshape(9, -1), found[OUTCOME] == VISIBLE)
