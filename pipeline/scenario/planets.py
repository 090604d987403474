"""The tables [planets] and [[landers]]: how orbits and sites differ from the built-in ones."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from orbits.errors import InputError
from orbits.rotation.landers import find_lander
from orbits.space.bodies import MASSES, SUN, body_code, planetary_system, same_gm
from pipeline.scenario.values import (
    Moment,
    Name,
    Number,
    Position,
    Section,
    as_list,
    measure,
    vector,
)


class StateCorrection(Section):
    """What is added to the state of a planetary system's barycentre, at the epoch.

    Parameters
    ----------
    body : str or int
        The planet, or its barycentre.
    r, v : three lengths, three speeds
        The changes of position and velocity, on ICRF axes.
    """

    body: Name
    r: Position
    v: Annotated[tuple[float, ...], vector("speed")]

    @property
    def system(self) -> int:
        system = planetary_system(body_code(self.body))
        if system is None:
            raise InputError(f"{self.body} is not a planet.")
        return system


class LanderSite(Section):
    """A lander's place, for observations that name it.

    Parameters
    ----------
    name : str
        Its name in the catalogue.
    fixed : three lengths
        In its planet's body-fixed frame.
    """

    name: Name
    fixed: Position

    @model_validator(mode="after")
    def _be_known(self) -> Self:
        if find_lander(str(self.name)) is None:
            raise InputError(f"{self.name} is not a lander of the catalogue.")
        return self


class Planets(Section):
    """The orbits of the Earth and of the ends' planets, as corrections to DE440.

    Parameters
    ----------
    epoch : time, optional
        When the corrections hold. By default J2000; a fit takes the middle of its data.
    corrections : sequence of dict, optional
        Each has a `body`, `r` and `v`.
    beta : float, default 1
        The PPN parameter β.
    relativity : float, default 1
        A factor on the Sun's post-Newtonian acceleration.
    sun_gm : str or Quantity, optional
        The Sun's GM. By default DE440's.
    """

    epoch: Moment | None = None
    corrections: Annotated[tuple[StateCorrection, ...], BeforeValidator(as_list)] = ()
    beta: Number = 1.0
    relativity: Number = 1.0
    sun_gm: Annotated[float, measure("GM", positive=True)] | None = None

    @model_validator(mode="after")
    def _be_corrections(self) -> Self:
        systems = [correction.system for correction in self.corrections]
        if len(set(systems)) < len(systems):
            raise InputError("a planet is corrected twice.")
        if systems and self.epoch is None:
            raise InputError("corrections need the epoch at which they hold.")
        if self.sun_gm and not same_gm(self.sun_gm, MASSES[SUN].gm_km3_s2):
            raise InputError("sun_gm is the Sun's whole GM, which is near 1.327e11 km3/s2.")
        return self
