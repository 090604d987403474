"""One step of Picard-Chebyshev integration (Clenshaw and Norton, 1963), compiled.

The acceleration is a polynomial through 17 Lobatto nodes, and is iterated with its two integrals
until they agree. So a step is its own dense output, the velocity is exactly the derivative of the
position, and the planets are looked up once for each node, however many iterations it takes.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Indices
from relativity.jit.compiling import helper, jit

NODES = -np.cos(np.linspace(0, np.pi, 17))
TERMS = NODES.size + 2
TO_SERIES = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(NODES, NODES.size - 1)).T)
# From values at the nodes to the series of their second integral, their first, and themselves.
_INTEGRALS = np.array(
    [
        np.pad(chebyshev.chebint(TO_SERIES, times, lbnd=-1, axis=1), ((0, 0), (0, 2 - times)))
        for times in (2, 1, 0)
    ]
)
_TWICE, _ONCE = np.ascontiguousarray(_INTEGRALS[:2] @ chebyshev.chebvander(NODES, TERMS - 1).T)
_MAX_ITERATIONS = 40
# An iteration has converged when it changes the accelerations by under this part of them.
_CONVERGED = 1e-15
_VARIATIONS_CONVERGED = 1e-12


@helper
def _integrate(start: Array, half: float, acceleration: Array, states: Array) -> None:
    """Fill in `states` (6, n) from the state (6,) at the start and the acceleration (3, n)."""
    for axis in range(3):
        position = states[axis]
        velocity = states[3 + axis]
        position[:] = 0.0
        velocity[:] = 0.0
        for node in range(NODES.size):
            for i in range(NODES.size):
                position[i] += acceleration[axis, node] * _TWICE[node, i]
                velocity[i] += acceleration[axis, node] * _ONCE[node, i]
        for i in range(NODES.size):
            position[i] = start[axis] + half * (
                start[3 + axis] * (NODES[i] + 1) + half * position[i]
            )
            velocity[i] = start[3 + axis] + half * velocity[i]


@jit
def picard_iterate(
    start: Array, half: float, bodies: Array, gm: Array, extra: Array, total: Array, states: Array
) -> bool:
    """Iterate Newton's law plus a fixed `extra`, from the guess in `total`, until it converges."""
    fresh = np.empty(total.shape)
    for _ in range(_MAX_ITERATIONS):
        _integrate(start, half, total, states)
        fresh[:] = 0.0
        for j in range(gm.size - 1, -1, -1):
            for i in range(NODES.size):
                x = bodies[j, 0, i] - states[0, i]
                y = bodies[j, 1, i] - states[1, i]
                z = bodies[j, 2, i] - states[2, i]
                squared = x * x + y * y + z * z
                pull = gm[j] / (squared * math.sqrt(squared))
                fresh[0, i] += pull * x
                fresh[1, i] += pull * y
                fresh[2, i] += pull * z
        change = size = 0.0
        for axis in range(3):
            for i in range(NODES.size):
                size += abs(fresh[axis, i])
                change += abs(fresh[axis, i] + extra[axis, i] - total[axis, i])
                total[axis, i] = fresh[axis, i] + extra[axis, i]
        if change <= _CONVERGED * size:
            _integrate(start, half, total, states)
            return True
    return False


@jit
def tail(acceleration: Array) -> float:
    """Return the size of the last two terms of the acceleration's series."""
    total = 0.0
    for axis in range(3):
        for term in range(NODES.size - 2, NODES.size):
            coefficient = 0.0
            for node in range(NODES.size):
                change = acceleration[axis, node] - acceleration[axis, 0]  # to spare its digits
                coefficient += change * TO_SERIES[node, term]
            total += coefficient * coefficient
    return math.sqrt(total)


@jit
def series_of(starts: Array, half: float, accelerations: Array) -> Array:
    """Return the series (k, 9, terms) of k motions, from their starts (k, 6) and accelerations."""
    out = np.zeros((len(starts), 9, TERMS))
    for k in range(len(starts)):
        for axis in range(3):
            for order in range(3):
                for node in range(NODES.size):
                    weight = accelerations[k, axis, node] * half ** (2 - order)
                    for term in range(TERMS):
                        out[k, 3 * order + axis, term] += weight * _INTEGRALS[order, node, term]
            out[k, axis, 0] += starts[k, axis] + half * starts[k, 3 + axis]
            out[k, axis, 1] += half * starts[k, 3 + axis]
            out[k, 3 + axis, 0] += starts[k, 3 + axis]
    return out


@jit
def newtonian_gradient(bodies: Array, gm: Array, position: Array) -> Array:
    """Return ∂(acceleration)/∂(position), with shape (3, 3, n)."""
    out = np.zeros((3, 3, position.shape[1]))
    toward = np.empty(3)
    for j in range(gm.size):
        for i in range(position.shape[1]):
            squared = 0.0
            for axis in range(3):
                toward[axis] = bodies[j, axis, i] - position[axis, i]
                squared += toward[axis] ** 2
            pull = gm[j] / (squared * math.sqrt(squared))
            for row in range(3):
                out[row, row, i] -= pull
                for column in range(3):
                    out[row, column, i] += 3 * pull * toward[row] * toward[column] / squared
    return out


def converged_variations(starts: Array, half: float, gradient: Array, totals: Array) -> Array:
    """Return `solve_variational_equations`, or raise an error."""
    ends = solve_variational_equations(starts, half, gradient, totals)
    if math.isnan(ends.sum()):
        raise ConvergenceError("The variational equations of the orbit did not converge.")
    return ends


def carry_variations(starts: Array, halves: Array, gradient: Array, forcing: Array) -> Array:
    """Return k variations (step, k, 6) at the end of each step, from arrays over all the nodes."""
    ends = np.empty((halves.size, len(starts), 6))
    steps = zip(halves, _by_step(gradient), _by_step(forcing), strict=True)
    for step, (half, own_gradient, own_forcing) in enumerate(steps):
        starts = converged_variations(starts, half, own_gradient, own_forcing)
        ends[step] = starts
    return ends


def _by_step(at_nodes: Array) -> Array:
    """Return a copy (step, a, b, node) of an array (a, b, all the nodes)."""
    return at_nodes.reshape(*at_nodes.shape[:2], -1, NODES.size).transpose(2, 0, 1, 3).copy()


@jit
def solve_variational_equations(
    starts: Array, half: float, gradient: Array, totals: Array
) -> Array:
    """Solve δa = gradient·δx + forcing for k variations, and return their final states (k, 6).

    δx is the position, or the whole state if the gradient has six columns.
    `totals` (k, 3, n) comes in as the forcing and leaves as δa. A state that does not
    converge is NaN; see `converged_variations`.
    """
    states = np.empty((6, NODES.size))
    ends = np.empty(starts.shape)
    forcing = totals.copy()
    for k in range(len(starts)):
        for _ in range(_MAX_ITERATIONS):
            _integrate(starts[k], half, totals[k], states)
            change = size = 0.0
            for row in range(3):
                for i in range(NODES.size):
                    value = forcing[k, row, i]
                    for column in range(gradient.shape[1]):
                        value += gradient[row, column, i] * states[column, i]
                    change = change + abs(value - totals[k, row, i])
                    size = size + abs(value)
                    totals[k, row, i] = value
            if change <= _VARIATIONS_CONVERGED * size:
                break
        else:
            states[:] = np.nan
        for row in range(6):
            ends[k, row] = states[row, -1]
    return ends


@jit
def sum_series(series: Array, steps: Indices, x: Array) -> Array:
    """Return the rows (rows, n) of `series` (step, rows, terms), each at its own step and place."""
    out = np.empty((series.shape[1], x.size))
    basis = np.empty(TERMS)
    for i in range(x.size):
        basis[0] = 1.0
        basis[1] = x[i]
        for term in range(2, TERMS):
            basis[term] = 2 * x[i] * basis[term - 1] - basis[term - 2]
        own = series[steps[i]]
        for row in range(len(own)):
            total = 0.0
            for term in range(TERMS - 1, -1, -1):
                total += own[row, term] * basis[term]
            out[row, i] = total
    return out
