"""Places on the Earth and on other bodies, as people type them."""

import re
from decimal import Decimal
from typing import Any

import maidenhead

from orbits.errors import InputError, shortened, warn
from orbits.reading.text import plain

_NUMBER = r"\d{1,3}(?:\.\d{0,20})?"
_ANGLE = re.compile(
    rf"(?:(?P<before>[NSEW]) ?)?(?P<sign>[-+]?)(?P<degrees>{_NUMBER})"
    rf"(?: ?(?:°|º|deg|d|:| ) ?(?:(?P<minutes>{_NUMBER})"
    rf"(?: ?(?:['′m:]| ) ?(?:(?P<seconds>{_NUMBER}) ?(?:\"|″|''|′′|(?-i:s))?)?)?)?)?"
    r" ?(?P<after>[NSEW])?",
    re.I,
)
_LOCATOR = re.compile(r"[A-R]{2}\d\d(?:[A-X]{2}(?:\d\d(?:[A-X]{2})?)?)?", re.I)
_LETTERS = {"lat": "NS", "lon": "EW"}


def _letter(match: re.Match[str]) -> str:
    return (match["before"] or match["after"] or "").upper()


def coordinate(key: str, value: Any) -> Any:
    """Return an angle that has a compass letter or minutes as degrees; any other as it is."""
    match = _ANGLE.fullmatch(plain(value).strip()) if isinstance(value, str) else None
    if not match or not (_letter(match) or match["minutes"]):
        return value
    parts = [Decimal(part) for part in match.group("degrees", "minutes", "seconds") if part]
    letter = _letter(match)
    if letter not in _LETTERS[key] or (
        letter and (match["sign"] or (match["before"] and match["after"]))
    ):
        raise InputError(
            f"{shortened(value)} needs either a sign, or one of {' and '.join(_LETTERS[key])}."
        )
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise InputError(
            f"{shortened(value)} is not whole degrees with minutes and seconds under 60."
        )
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    is_negative = match["sign"] == "-" or letter in ("S", "W")
    return f"{-degrees if is_negative else degrees} deg"


def _parts(text: str) -> list[str]:
    if "," in text or ";" in text:
        return [part.strip() for part in re.split("[,;]", text)]
    lettered = re.fullmatch(
        r"(.+?[NSEW]) *(\d.*?[NSEW])(?: +(.+))?|([NSEW].+?) +([NSEW].+?)(?: +(\S+ ?k?m))?",
        text,
        re.I,
    )
    return list(filter(None, lettered.groups())) if lettered else text.split()


def site_keys(text: str) -> dict[str, str] | None:
    """Return lat, lon and perhaps height for a locator or for coordinates; None for other words."""
    text = plain(text).strip()[:200]
    if _LOCATOR.fullmatch(text):
        if len(text) == 4:
            warn(
                f"The locator {text} is 100 km across; its centre is used. Two more letters give "
                "5 km."
            )
        lat, lon = maidenhead.to_location(text.upper(), center=True)
        return {"lat": f"{lat!r} deg", "lon": f"{lon!r} deg"}
    parts = _parts(text)
    matches = [_ANGLE.fullmatch(part) for part in parts[:2]]
    is_listed = "," in text and all(part.lstrip("+-.")[:1].isdigit() for part in parts)
    if len(parts) not in (2, 3) or not (all(matches) or is_listed):
        return None
    if matches[0] and _letter(matches[0]) in ("E", "W"):
        parts[:2] = parts[1::-1]
    angles = [
        f"{part} deg" if re.fullmatch(rf"[-+]?{_NUMBER}", part) else part for part in parts[:2]
    ]
    return dict(zip(("lat", "lon", "height"), [*angles, *parts[2:]], strict=False))


def body_site_keys(text: str) -> dict[str, Any] | None:
    """Return an end's keys for a word such as mars:4.5N,135.6E,3393km; None for any other."""
    body, colon, place = text.partition(":")
    if not (colon and re.fullmatch(r"[A-Za-z][\w -]*[A-Za-z]|\d{3,}", body)):
        return None
    keys = None if _LOCATOR.fullmatch(place.strip()) else site_keys(place)
    if keys is None:
        return None
    if "height" in keys:
        keys["radius"] = keys.pop("height")
    return {"center": body, "planetocentric": keys}
