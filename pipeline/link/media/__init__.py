"""What the signal passes through. Each medium is off unless the scenario names it."""

from typing import Any

from pipeline.link.media.corona import Corona
from pipeline.link.media.ionosphere import Ionosphere
from pipeline.link.media.medium import Medium
from pipeline.link.media.troposphere import Troposphere

MEDIA: dict[str, Medium[Any]] = {
    medium.name: medium for medium in (Troposphere(), Corona(), Ionosphere())
}
