"""The range of an echo's frequency ratio over the surface that both ends see.

Positions are in the body-fixed frame, stretched to make the body a sphere of radius 1. Velocities
are in that frame too, over c, and are not stretched.
"""

import math

import numpy as np

from orbits.time.instants import Array
from pipeline.link.geometry.specular_point import (
    Ends,
    column,
    length,
    on_unit_sphere,
    tangent,
    times,
    unit,
)
from relativity.jit.compiling import helper, jit
from relativity.jit.vectors import Vector, add, add_scaled, cross, dot, scale, subtract

# A point this far outside a station's view, in the cosine, is still taken as on its limb.
_ON_THE_LIMB = 1e-12
# From this many radii away, the ratio is linear over the body to 1e-4 of the spread.
_FAR_RADII = 100.0
_AZIMUTHS = 48
_RINGS = 4
_SMALLEST_STEP = 1e-7


@helper
def _greatest(gg: float, ga: float, gb: float, aa: float, ab: float, bb: float) -> float:
    """Return the most of g·y on the unit sphere, where y·a and y·b are at least 1.

    It is at the sphere's top, on a limb, or where the limbs cross. The arguments are dot products.
    """
    size = math.sqrt(gg)
    if min(ga, gb) >= size:
        return size
    best = -np.inf
    for along, own, toward_other in ((ga / aa, aa, gb), (gb / bb, bb, ga)):
        across = math.sqrt(max(gg - along * along * own, 1e-300))
        radius = math.sqrt(max(1 - 1 / own, 0.0))
        seen = ab / own + radius * (toward_other - along * ab) / across
        if seen >= 1 - _ON_THE_LIMB * math.sqrt(aa * bb):
            best = max(best, along + radius * across)
    area = aa * bb - ab * ab
    if best == -np.inf and area > 0:
        # The limbs cross at y = p a + q b, plus or minus a part across both.
        p = (bb - ab) / area
        q = (aa - ab) / area
        in_plane = (ga * ga * bb - 2 * ga * gb * ab + gb * gb * aa) / area
        if p + q <= 1:
            best = p * ga + q * gb + math.sqrt((1 - p - q) * max(gg - in_plane, 0.0))
    return best


@helper
def _gradient(place: Vector, beta: Vector) -> Vector:
    """A point x off the centre sees a far end recede more slowly, by x·v⊥ over the distance."""
    along = unit(place)
    return scale(1 / length(place), add_scaled(beta, -dot(beta, along), along))


@helper
def _from_afar(ends: Ends, betas: Ends, radii: Vector) -> float:
    a, b = ends
    g = add(_gradient(times(radii, a), betas[0]), _gradient(times(radii, b), betas[1]))
    g = times(radii, g)
    sizes = dot(a, a), dot(a, b), dot(b, b)
    highest = _greatest(dot(g, g), dot(g, a), dot(g, b), *sizes)
    return highest + _greatest(dot(g, g), -dot(g, a), -dot(g, b), *sizes)


@helper
def _recession(
    ends: Ends, betas: Ends, radii: Vector, middle: Vector, azimuth: float, part: float
) -> float:
    """Return how fast both ends leave a point that is `part` of the way to the nearer horizon."""
    east = tangent(middle)
    heading = add_scaled(scale(math.cos(azimuth), east), math.sin(azimuth), cross(middle, east))
    reach = math.pi
    for end in ends:
        up = dot(end, middle)
        ahead = dot(end, heading)
        reach = min(reach, math.atan2(ahead, up) + math.acos(min(1 / math.hypot(ahead, up), 1.0)))
    point = add_scaled(scale(math.cos(part * reach), middle), math.sin(part * reach), heading)
    up_leg = unit(times(radii, subtract(ends[0], point)))
    down_leg = unit(times(radii, subtract(ends[1], point)))
    return dot(up_leg, betas[0]) + dot(down_leg, betas[1])


@helper
def _most_recession(ends: Ends, betas: Ends, radii: Vector, middle: Vector) -> float:
    """Search a polar grid about `middle`, and climb from its best point in ever shorter steps."""
    best = -np.inf
    azimuth = part = 0.0
    for spoke in range(_AZIMUTHS):
        for ring in range(1, _RINGS + 1):
            place = math.tau * spoke / _AZIMUTHS, ring / _RINGS
            value = _recession(ends, betas, radii, middle, *place)
            if value > best:
                best = value
                azimuth, part = place
    step = 1 / _AZIMUTHS
    while step > _SMALLEST_STEP:
        before = best
        for turn, outward in ((step, 0.0), (-step, 0.0), (0.0, step), (0.0, -step)):
            place = azimuth + math.tau * turn, min(max(part + outward, 0.0), 1.0)
            value = _recession(ends, betas, radii, middle, *place)
            if value > best:
                best = value
                azimuth, part = place
        if best == before:
            step /= 4
    return best


@helper
def _from_nearby(ends: Ends, betas: Ends, radii: Vector) -> float:
    middle, elevation = on_unit_sphere(ends)
    if elevation <= 0:
        return -1.0
    reversed_betas = scale(-1.0, betas[0]), scale(-1.0, betas[1])
    highest = _most_recession(ends, betas, radii, middle)
    return highest + _most_recession(ends, reversed_betas, radii, middle)


@jit
def doppler_spread(sender: Array, receiver: Array, semi_axes: Array) -> Array:
    """Return the range for the ends' positions and velocities (6, n); NaN with no common view."""
    out = np.empty(sender.shape[1])
    radii = semi_axes[0], semi_axes[1], semi_axes[2]
    for i in range(out.size):
        ends = column(sender, 0, i), column(receiver, 0, i)
        betas = column(sender, 3, i), column(receiver, 3, i)
        is_far = min(length(ends[0]), length(ends[1])) > _FAR_RADII
        width = _from_afar(ends, betas, radii) if is_far else _from_nearby(ends, betas, radii)
        out[i] = width if width >= 0 else np.nan
    return out
