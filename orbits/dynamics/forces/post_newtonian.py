"""The Einstein-Infeld-Hoffmann terms for a test particle (Moyer, 2000, Eq. 4-26; β = γ = 1)."""

import math

import numpy as np

from orbits.dynamics.forces.base import Force, ForceContext
from orbits.parameter import Parameter
from orbits.space.bodies import C_KM_S
from orbits.time.instants import Array
from relativity.jit.compiling import jit


@jit
def _potentials(bodies: Array, gm: Array) -> Array:
    """Return the potential (body, node) at each body from all the others."""
    out = np.zeros((gm.size, bodies.shape[2]))
    for j in range(gm.size):
        for k in range(j):
            for i in range(bodies.shape[2]):
                squared = 0.0
                for axis in range(3):
                    squared += (bodies[j, axis, i] - bodies[k, axis, i]) ** 2
                closeness = 1 / math.sqrt(squared)
                out[j, i] += gm[k] * closeness
                out[k, i] += gm[j] * closeness
    return out


@jit
def _terms(bodies: Array, gm: Array, potentials: Array, position: Array, velocity: Array) -> Array:
    out = np.zeros(position.shape)
    closeness = np.empty(gm.size)
    for i in range(position.shape[1]):
        potential = 0.0
        for j in range(gm.size):
            squared = 0.0
            for axis in range(3):
                squared += (bodies[j, axis, i] - position[axis, i]) ** 2
            closeness[j] = 1 / math.sqrt(squared)
            potential += gm[j] * closeness[j]
        for j in range(gm.size):
            factor = -4 * potential - potentials[j, i]
            along_body = 0.0
            along_both = 0.0
            for axis in range(3):
                toward = bodies[j, axis, i] - position[axis, i]
                v = velocity[axis, i]
                v_body = bodies[j, 3 + axis, i]
                factor += v * v + 2 * v_body * v_body - 4 * v * v_body
                factor += toward * bodies[j, 6 + axis, i] / 2
                along_body += toward * v_body
                along_both -= toward * (4 * v - 3 * v_body)
            factor -= 1.5 * (along_body * closeness[j]) ** 2
            pull = gm[j] * closeness[j] ** 3
            for axis in range(3):
                toward = bodies[j, axis, i] - position[axis, i]
                relative = velocity[axis, i] - bodies[j, 3 + axis, i]
                dragged = 3.5 * gm[j] * closeness[j] * bodies[j, 6 + axis, i]
                out[axis, i] += (
                    pull * (factor * toward + along_both * relative) + dragged
                ) / C_KM_S**2
    return out


def _potentials_at_bodies(context: ForceContext) -> Array:
    return _potentials(context.states, context.masses.gm_km3_s2)


class PostNewtonian(Force):
    # These terms are a part in 1e8 of the Sun's gravity.
    parameters = (
        Parameter(
            "relativity",
            "relativity",
            a_priori=1.0,
            scale=1e8,
            bounds=(-1000.0, 1000.0),
            is_shared=True,
        ),
    )
    is_gravity = True

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        potentials = context.once(_potentials_at_bodies)
        return _terms(context.states, context.masses.gm_km3_s2, potentials, position, velocity)
