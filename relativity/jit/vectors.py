"""Three-vectors as tuples, which compiled code keeps in registers. They are floats or lanes."""

from relativity.constants import Array
from relativity.jit.compiling import helper
from relativity.jit.lanes import put, sqrt, take

Vector = tuple[float, float, float]


@helper
def load(rows: Array, first: int, i: int) -> Vector:
    return take(rows, first, i), take(rows, first + 1, i), take(rows, first + 2, i)


@helper
def store(rows: Array, first: int, i: int, a: Vector) -> None:
    put(rows, first, i, a[0])
    put(rows, first + 1, i, a[1])
    put(rows, first + 2, i, a[2])


@helper
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@helper
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@helper
def add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def norm(a: Vector) -> float:
    return sqrt(dot(a, a))
