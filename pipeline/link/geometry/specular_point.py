"""The specular point of an ellipsoid: where a ray from one end is reflected to the other.

Everything here is relative to the centre, on axes that are the body's at that instant and do not
rotate. The point is found on the sphere that the ellipsoid can be stretched into, and is then
followed by Newton's method while that sphere is deformed back into the ellipsoid.
"""

import math

import numpy as np

from orbits.time.instants import Array
from relativity.jit.compiling import helper, jit
from relativity.jit.vectors import Vector, add, add_scaled, cross, dot, scale, subtract

# Rows of the result: a state (9, n), and then the outcome.
OUTCOME = 9
VISIBLE, OCCULTED, END_INSIDE, NOT_CONVERGED = range(4)

_MAX_BISECTIONS = 60
_START_TOLERANCE_RAD = 1e-7
_MAX_NEWTON_STEPS = 12
_MAX_STEP_RAD = 0.5
# Newton's method squares the error, so a step this small leaves only rounding.
_TOLERANCE_RAD = 1e-11
_MAX_MISFIT = 1e-5
# Between far ends a grazing ray hardly fixes the point, and then only the misfit can be tested.
_MISFIT_ROUNDING = 2e-15
_MAX_DEFORMATIONS = 200
_MIN_DEFORMATION = 1e-4
# The ends' elevations may lie this far below zero and still be those of a grazing ray.
_GRAZING_SINE = 1e-3
# Behind the body's centre the continued solution has a caustic, where its speed has no limit.
_MAX_OCCULTED_SPEED_KM_S = 300.0

Ends = tuple[Vector, Vector]


@helper
def column(rows: Array, first: int, i: int) -> Vector:
    return rows[first, i], rows[first + 1, i], rows[first + 2, i]


@helper
def length(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))


@helper
def unit(vector: Vector) -> Vector:
    return scale(1 / length(vector), vector)


@helper
def times(factors: Vector, vector: Vector) -> Vector:
    return factors[0] * vector[0], factors[1] * vector[1], factors[2] * vector[2]


@helper
def _over(vector: Vector, divisors: Vector) -> Vector:
    return vector[0] / divisors[0], vector[1] / divisors[1], vector[2] / divisors[2]


@helper
def tangent(normal: Vector) -> Vector:
    axis = (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0)
    return unit(cross(normal, axis))


@helper
def _elevation(distance: float, angle: float) -> float:
    """Return an end's elevation from the unit sphere, at an angle from the point beneath it."""
    return math.atan2(distance * math.cos(angle) - 1, distance * math.sin(angle))


@helper
def on_unit_sphere(ends: Ends) -> tuple[Vector, float]:
    """Return the point from which both ends have one elevation, and that elevation."""
    first = unit(ends[0])
    across = cross(cross(first, ends[1]), first)
    apart = math.atan2(length(across), dot(first, ends[1]))
    across = unit(across) if length(across) > 0 else tangent(first)
    low = 0.0
    high = apart
    angle = elevation = 0.0
    for _ in range(_MAX_BISECTIONS):  # between the ends, one elevation falls as the other rises
        angle = (low + high) / 2
        elevation = _elevation(length(ends[0]), angle)
        excess = elevation - _elevation(length(ends[1]), apart - angle)
        if abs(excess) < _START_TOLERANCE_RAD:
            break
        if excess > 0:
            low = angle
        else:
            high = angle
    return add_scaled(scale(math.cos(angle), first), math.sin(angle), across), elevation


@helper
def _point_of(normal: Vector, radii: Vector) -> Vector:
    return times(radii, unit(times(radii, normal)))


@helper
def _point_change(normal: Vector, radii: Vector, turn: Vector) -> Vector:
    """Return how far the point moves over the ellipsoid as its normal turns."""
    point = _point_of(normal, radii)
    change = add_scaled(times(radii, times(radii, turn)), -dot(point, turn), point)
    return scale(1 / dot(point, normal), change)


@helper
def _ray(chord: Vector, change: Vector, beta: Vector) -> tuple[Vector, Vector]:
    """Return the direction of an end, and its change. A moving mirror weights it by frequency."""
    distance = length(chord)
    along = scale(1 / distance, chord)
    weight = 1 / (1 + dot(along, beta))
    ray = scale(weight, along)
    turn = scale(weight / distance, add_scaled(change, -dot(along, change), along))
    return ray, add_scaled(turn, -dot(turn, beta), ray)


@helper
def _misfit(
    chords: Ends, beta: Vector, normal: Vector, changes: Ends, turn: Vector
) -> tuple[Vector, Vector]:
    """Return what the law of reflection leaves, and its change as the chords and normal change.

    Its tangential part says that the normal bisects the rays. That degenerates at grazing
    incidence, so its normal part says that the ends' elevations are equal.
    """
    up, up_change = _ray(chords[0], changes[0], beta)
    down, down_change = _ray(chords[1], changes[1], scale(-1.0, beta))
    weights = length(up) + length(down)
    difference = add_scaled(subtract(up, down), weights, beta)
    bisector = add(up, down)
    misfit = add_scaled(bisector, dot(subtract(difference, bisector), normal), normal)

    weights_change = dot(subtract(down_change, up_change), beta)
    difference_change = add_scaled(subtract(up_change, down_change), weights_change, beta)
    bisector_change = add(up_change, down_change)
    normal_change = dot(subtract(difference_change, bisector_change), normal)
    change = add_scaled(bisector_change, normal_change + dot(difference, turn), normal)
    return misfit, add_scaled(change, -dot(bisector, normal), turn)


@helper
def _turn_to_cancel(
    misfit: Vector, chords: Ends, beta: Vector, normal: Vector, radii: Vector
) -> Vector:
    """Return the turn of the normal that cancels a misfit: three equations, in least squares."""
    first = tangent(normal)
    second = cross(normal, first)
    back = scale(-1.0, _point_change(normal, radii, first))
    by_first = _misfit(chords, beta, normal, (back, back), first)[1]
    back = scale(-1.0, _point_change(normal, radii, second))
    by_second = _misfit(chords, beta, normal, (back, back), second)[1]
    plane = cross(by_first, by_second)
    turn = scale(dot(cross(by_second, misfit), plane), first)
    turn = add_scaled(turn, dot(cross(misfit, by_first), plane), second)
    return scale(1 / dot(plane, plane), turn)


@helper
def _chords(ends: Ends, point: Vector) -> Ends:
    return subtract(ends[0], point), subtract(ends[1], point)


@helper
def _refined(ends: Ends, beta: Vector, normal: Vector, radii: Vector) -> tuple[Vector, float]:
    """Return the normal by Newton's method, and the sine of the ends' elevation or else NaN."""
    zero = (0.0, 0.0, 0.0)
    for _ in range(_MAX_NEWTON_STEPS):
        chords = _chords(ends, _point_of(normal, radii))
        misfit = _misfit(chords, beta, normal, (zero, zero), zero)[0]
        turn = _turn_to_cancel(misfit, chords, beta, normal, radii)
        angle = length(turn)
        # A least-squares step also vanishes where the misfit is least and is not zero.
        largest_misfit = _MAX_MISFIT if angle < _TOLERANCE_RAD else _MISFIT_ROUNDING
        if length(misfit) > _MISFIT_ROUNDING:
            normal = unit(add_scaled(normal, min(1.0, _MAX_STEP_RAD / angle), turn))
        if length(misfit) <= largest_misfit:
            return normal, dot(add(unit(chords[0]), unit(chords[1])), normal) / 2
    return normal, math.nan


@helper
def _deformed(
    stretched: Ends, beta: Vector, point: Vector, radii: Vector, is_clear: bool
) -> tuple[Vector, float]:
    """Follow the unit sphere's `point` to the ellipsoid. The rest is as for `_refined`.

    The ends are deformed with the body, so that what is occulted stays so.
    """
    done = 0.0
    stride = 1.0
    for _ in range(_MAX_DEFORMATIONS):
        part = min(done + stride, 1.0)
        shape = radii[0] ** part, radii[1] ** part, radii[2] ** part
        ends = times(shape, stretched[0]), times(shape, stretched[1])
        normal, sine = _refined(ends, beta, unit(_over(point, shape)), shape)
        if sine > (-_GRAZING_SINE if is_clear else -1.0):
            if part == 1:
                return normal, sine
            point = unit(times(shape, normal))
            done = part
            stride *= 2
        elif stride < _MIN_DEFORMATION:
            break
        else:
            stride /= 2
    return point, math.nan


@helper
def _motion(
    chords: Ends, velocities: Ends, beta: Vector, spin: Vector, normal: Vector, radii: Vector
) -> tuple[Vector, float]:
    """Return the velocity that keeps the point specular, and its acceleration along the normal.

    No other part of the acceleration changes the rate of the Doppler shift.
    """
    carried = cross(spin, _point_of(normal, radii))
    with_the_body = cross(spin, normal)
    rates = _chords(velocities, carried)
    misfit_rate = _misfit(chords, beta, normal, rates, with_the_body)[1]
    over_the_ground = _turn_to_cancel(misfit_rate, chords, beta, normal, radii)
    slide = _point_change(normal, radii, over_the_ground)
    velocity = add(carried, slide)
    normal_rate = add(with_the_body, over_the_ground)
    return velocity, dot(normal, cross(spin, velocity)) - dot(normal_rate, slide)


@jit
def specular_points(
    sender: Array, receiver: Array, betas: Array, spins: Array, semi_axes: Array
) -> Array:
    """Return the states of the specular points and each one's OUTCOME, as (10, n).

    The ends' states are (6, n). `betas` is the centre's velocity over c, and `spins` its angular
    velocity, both (3, n). Where the body occults one end from the other there is no echo; the
    solution is continued there, so that it is smooth through grazing incidence.
    """
    out = np.zeros((10, sender.shape[1]))
    radii = semi_axes[0], semi_axes[1], semi_axes[2]
    for i in range(sender.shape[1]):
        ends = column(sender, 0, i), column(receiver, 0, i)
        beta = column(betas, 0, i)
        spin = column(spins, 0, i)
        stretched = _over(ends[0], radii), _over(ends[1], radii)
        # The body moves while the signal travels, so each end is tested at its own time.
        at_own_times = (
            _over(add_scaled(ends[0], length(ends[0]), beta), radii),
            _over(add_scaled(ends[1], -length(ends[1]), beta), radii),
        )
        if min(length(at_own_times[0]), length(at_own_times[1])) <= 1:
            out[OUTCOME, i] = END_INSIDE
            continue
        start, elevation = on_unit_sphere(stretched)
        is_clear = elevation > _GRAZING_SINE
        normal, sine = _deformed(stretched, beta, start, radii, is_clear)
        point = _point_of(normal, radii)
        velocities = column(sender, 3, i), column(receiver, 3, i)
        velocity, rising = _motion(_chords(ends, point), velocities, beta, spin, normal, radii)
        out[OUTCOME, i] = VISIBLE if sine > 0 else OCCULTED
        if math.isnan(sine) and elevation > 0:
            out[OUTCOME, i] = NOT_CONVERGED
        elif elevation <= 0 and not (sine <= 1 and length(velocity) < _MAX_OCCULTED_SPEED_KM_S):
            point = times(radii, start)
            velocity = cross(spin, point)
            rising = 0.0
        for axis in range(3):
            out[axis, i] = point[axis]
            out[3 + axis, i] = velocity[axis]
            out[6 + axis, i] = rising * normal[axis]
    return out
