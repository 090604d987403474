"""The key `transponder` of [link]."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from orbits.errors import InputError, shortened
from pipeline.link.carrier.linear_transponder import LinearTransponder
from pipeline.scenario.values import Carrier, Section, Switch, choice, measure

_KIND = choice("inverting", "non-inverting", linear="non-inverting", normal="non-inverting")


class Transponder(Section):
    """A linear transponder.

    Parameters
    ----------
    uplink, downlink : frequency
        The centres of its passbands.
    inverting : bool, default False
        Whether it inverts the passband.
    width : frequency, optional
        That of the passband.
    """

    uplink: Carrier
    downlink: Carrier
    inverting: Switch = False
    width: Annotated[float, measure("frequency", positive=True)] | None = None

    @property
    def linear(self) -> LinearTransponder:
        return LinearTransponder(float(self.uplink), float(self.downlink), self.inverting)


def _from_word(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    parts = value.split(":")
    if len(parts) not in (2, 3):
        raise InputError(
            f"{shortened(value)} is not UP:DOWN or UP:DOWN:inverting, as in 145.965MHz:435.64MHz."
        )
    is_inverting = len(parts) == 3 and _KIND(parts[2]) == "inverting"
    return {"uplink": parts[0], "downlink": parts[1], "inverting": is_inverting}


AnyTransponder = Annotated[Transponder, BeforeValidator(_from_word)]
