"""Where an echo's leading edge is on its body, and how wide the body's rotation makes the echo."""

from typing import NamedTuple

import numpy as np

from orbits.rotation.body_constants import Radii
from orbits.time.instants import Array
from pipeline.link.geometry.doppler_spread import doppler_spread
from pipeline.link.geometry.leading_edge import orientation_of
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath, norm
from pipeline.link.geometry.pointing import Direction
from pipeline.link.records import Relative
from relativity.constants import C_KM_S


class SeenFromBody(NamedTuple):
    """An end in the body-fixed frame: its position in the body's radii, and its velocity over c."""

    x: Relative
    y: Relative
    z: Relative
    beta_x: Relative
    beta_y: Relative
    beta_z: Relative


class Echo(NamedTuple):
    point: Direction
    """Of the leading edge, in the body-fixed frame."""
    sender: SeenFromBody
    receiver: SeenFromBody
    least_sine: Relative
    """Of the stations' elevation at the leading edge. Below 0 they see no surface in common."""

    def spread(self, radii: Radii) -> Array:
        """Return the range of the ratio, over the surface that both stations see."""
        return doppler_spread(
            *(np.array(array, float) for array in (self.sender, self.receiver, radii))
        )


def echo_terms(path: SignalPath, events: list[Event]) -> Echo:
    sender, edge, receiver = events
    surface = edge.terminal.surface
    assert surface
    centre = edge.terminal.trajectory.evaluate(edge.time)
    orientation = orientation_of(surface, edge.time)
    radii = np.array(surface.radii)[:, None]

    def to_body_fixed(states: Array) -> tuple[Array, Array]:
        relative = states - centre
        position = np.einsum("acn,cn->an", orientation[:, :3], relative[:3])
        carried = np.einsum("acn,cn->an", orientation[:, 3:6], relative[:3])
        return position, np.einsum("acn,cn->an", orientation[:, :3], relative[3:6]) + carried

    point, _ = to_body_fixed(edge.states)
    normal = point / radii**2
    ends = []
    sines = []
    for event in (sender, receiver):
        place, velocity = to_body_fixed(event.states)
        ends.append(SeenFromBody(*(place / radii), *(velocity / C_KM_S)))
        sines.append((normal * (place - point)).sum(axis=0) / (norm(normal) * norm(place - point)))
    unit = Direction(*(point / norm(point)))
    return Echo(unit, ends[0], ends[1], (sines[0] + sines[1]) / 2)
