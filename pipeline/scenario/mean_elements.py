"""The key `sgp4` of an end: a satellite's mean elements, as a fit saves them."""

import math
from typing import Any

from orbits.dynamics.analytic.mean_elements import MeanElements
from orbits.errors import InputError
from orbits.formats.common.element_set import ElementSet, catalogue_number, short_designator
from orbits.reading.dates import parse_date
from pipeline.scenario.values import Angle, Moment, Name, Number, Section, as_times


class Sgp4(Section):
    """A satellite's mean elements.

    Parameters
    ----------
    epoch : time
        In UTC, unless it names its scale.
    revolutions_per_day : float
        The mean motion.
    ecc : float
        The eccentricity.
    inc, raan, argp, mean_anomaly : angle
        In the TEME frame.
    bstar : float, default 0
        The drag term, in inverse Earth radii.
    name, number, designator : str, optional
        The satellite's name, catalogue number and international designator.
    """

    epoch: Moment
    revolutions_per_day: Number
    ecc: Number
    inc: Angle
    raan: Angle
    argp: Angle
    mean_anomaly: Angle
    bstar: Number = 0.0
    name: Name = ""
    number: Name | None = None
    designator: Name = ""

    def element_set(self) -> ElementSet:
        epoch = parse_date(as_times(self.epoch, "utc").iso(9)[0])
        angles = map(math.degrees, (self.inc, self.raan, self.argp, self.mean_anomaly))
        elements = MeanElements._make(
            [epoch, self.revolutions_per_day, self.ecc, *angles, self.bstar]
        )
        number = None if self.number is None else catalogue_number(str(self.number))
        if number is None and self.number is not None:
            raise InputError(f"sgp4.number: {self.number} is not a catalogue number.")
        designator = short_designator(str(self.designator))
        return ElementSet(str(self.name), number, designator, epoch, lambda: elements)


def sgp4_keys(satellite: ElementSet) -> dict[str, Any]:
    elements = satellite.read()
    names = {"name": satellite.name, "number": satellite.number, "designator": satellite.designator}
    return {
        "epoch": elements.epoch._replace(scale="utc", zulu=False).iso(),
        "revolutions_per_day": elements.revolutions_per_day,
        "ecc": elements.ecc,
        "inc": f"{elements.inc_deg!r} deg",
        "raan": f"{elements.raan_deg!r} deg",
        "argp": f"{elements.argp_deg!r} deg",
        "mean_anomaly": f"{elements.mean_anomaly_deg!r} deg",
        "bstar": elements.bstar,
        **{key: value for key, value in names.items() if value},
    }
