"""The media that a scenario asks for, with their calibrations."""

import dataclasses
from typing import Any

from orbits.errors import InputError
from pipeline.link.media import MEDIA
from pipeline.link.media.calibrations import Calibration
from pipeline.link.media.ionosphere import Ionosphere
from pipeline.link.media.medium import Medium
from pipeline.link.media.troposphere import Troposphere
from pipeline.scenario.sections import Model
from pipeline.tracking.csp import read_calibrations


def _for_spacecraft(calibrations: list[Calibration], wanted: int | None) -> tuple[Calibration, ...]:
    """An ionosphere's calibration is along the line of sight to one spacecraft."""
    numbers = sorted({each.spacecraft for each in calibrations if each.spacecraft is not None})
    if numbers and (len(numbers) > 1 if wanted is None else wanted not in numbers):
        target = "the target has no such number" if wanted is None else f"the target is {wanted}"
        raise InputError(
            f"The ionosphere's calibrations are for spacecraft {', '.join(map(str, numbers))}, and "
            f"{target}. Give the file that is for this spacecraft alone."
        )
    return tuple(
        each for each in calibrations if wanted is None or each.spacecraft in (None, wanted)
    )


class Media:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._calibrations = read_calibrations(model.calibrations)

    def toward(self, spacecraft: int | None) -> tuple[Medium[Any], ...]:
        """Return the media on the way to the DSN's spacecraft of this number, if it has one."""
        chosen = {name: MEDIA[name] for name in self._model.media}
        if neutral := tuple(each for each in self._calibrations if each.part != "ionosphere"):
            chosen[Troposphere.name] = Troposphere(calibrations=neutral)
        if charged := [each for each in self._calibrations if each.part == "ionosphere"]:
            chosen[Ionosphere.name] = Ionosphere(calibrations=_for_spacecraft(charged, spacecraft))
        scales = dict(self._model.scales)
        if unused := scales.keys() - chosen.keys():
            raise InputError(f"model.scales has {unused.pop()}, which is not among the media.")
        return tuple(
            dataclasses.replace(each, scale=scales.get(name, 1.0)) for name, each in chosen.items()
        )


def spacecraft_number(code: int | None) -> int | None:
    """Return the DSN's number for a NAIF id, which is its negative."""
    return -code if code is not None and -999 < code < 0 else None
