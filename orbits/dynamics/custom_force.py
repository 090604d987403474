"""A force that the user writes as a function."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from orbits.errors import InputError
from orbits.time.instants import Array


@dataclass(frozen=True)
class CustomForce:
    """An acceleration of your own, for ``pipeline.Dynamics(model="n-body", forces=[...])``.

    Parameters
    ----------
    name : str
        A Python identifier. ``fit(solve=name)`` estimates `scale`, and reports it under this name.
    acceleration : callable
        ``acceleration(seconds, position, velocity)`` takes TDB seconds from J2000, of shape (n,),
        and km and km/s about the end's centre on ICRF axes, of shape (n, 3). It returns km/s², or
        an astropy quantity, of shape (n, 3). It must be smooth, except at `breaks`.
    scale : float, default 1
        A factor on the acceleration.
    breaks : sequence of float, optional
        The TDB seconds from J2000 at which the force starts, stops or jumps. The integrator stops
        at each. Without them it can step over a short pulse, and never see it.

    Examples
    --------
    >>> import numpy as np, orbits
    >>> def thrust(seconds, position, velocity):
    ...     return 1e-10 * velocity / np.linalg.norm(velocity, axis=-1, keepdims=True)
    >>> orbits.CustomForce("thrust", thrust, scale=1.3).scale
    1.3
    """

    name: str
    acceleration: Callable[[Array, Array, Array], ArrayLike]
    scale: float = 1.0
    breaks: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isidentifier() and self.name.isascii()):
            raise InputError(f"A force's name is one word, such as thrust, not {self.name!r}.")
        if not callable(self.acceleration):
            raise InputError(
                f"{self.name}: acceleration is a function of seconds, position and velocity."
            )
        try:
            scale, *breaks = map(float, (self.scale, *self.breaks))
        except (TypeError, ValueError):
            scale, breaks = math.nan, []
        if not math.isfinite(scale + sum(breaks)):
            raise InputError(f"{self.name}: scale and breaks take finite numbers, without units.")
        vars(self).update(scale=scale, breaks=tuple(sorted(breaks)))
