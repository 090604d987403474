"""Compute the 50-digit references from their scenarios.

    python -m tests.pipeline.reference.generate kepler/opposition   # prints that case's CSV
    python -m tests.pipeline.reference.generate                     # checks every stored value

A frequency ratio is the quotient of two proper intervals, between signals that are received a very
short time apart. So Eqs. 28 to 31 are not used.
"""

import csv
import datetime
import functools
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

from mpmath import mp, mpf

from tests.pipeline.reference import schwarzschild, solar_system
from tests.pipeline.reference.schwarzschild import AREAL, DIGITS, C, norm, root, vector

FOLDER = Path(__file__).parent
SETS = ("kepler", "geodesic", "solar-system")
_ROLES = {
    "two-way": ("observer", "target", "observer"),
    "uplink": ("observer", "target"),
    "downlink": ("target", "observer"),
}
_HALF_INTERVAL_S = "1e-16"


def _number(text):
    value, _, unit = str(text).partition(" ")
    return mp.radians(mpf(value)) if unit == "deg" else mpf(value)


def _seconds(label, since):
    elapsed = datetime.datetime.fromisoformat(label) - datetime.datetime.fromisoformat(since)
    return mpf(elapsed // datetime.timedelta(microseconds=1)) / 10**6


def _event_times(paths, received, path_km):
    """Return when the signal meets each path, solving back from its reception."""
    times = [received]
    for index in range(len(paths) - 1, 0, -1):
        late, end, sender = times[0], paths[index](times[0]), paths[index - 1]

        def misfit(sent, late=late, end=end, sender=sender):
            return late - sent - path_km(sender(sent), end, sent, late) / C

        guess = late
        for _ in range(5):
            guess = late - norm(end - sender(guess)) / C
        times.insert(0, root(misfit, guess))
    return times


def _link(paths, received, path_km, interval):
    """Return the frequency ratio less 1, and the times of the events."""
    half = mpf(_HALF_INTERVAL_S)
    early, late = (_event_times(paths, received + side, path_km) for side in (-half, half))
    ratio = interval(paths[0], early[0], late[0]) / interval(paths[-1], early[-1], late[-1])
    return ratio - 1, [(a + b) / 2 for a, b in zip(early, late, strict=True)]


def _about_one_mass(paths, received, m):
    """Return the shift, the light time, and each leg's ray."""

    def path_km(start, end, *_):
        return schwarzschild.ray(start, end, m)[0] if m else norm(end - start)

    interval = functools.partial(schwarzschild.proper_interval, m=m)
    shift, times = _link(paths, received, path_km, interval)
    points = [path(time) for path, time in zip(paths, times, strict=True)]
    rays = [schwarzschild.ray(*points[leg : leg + 2], m) for leg in range(len(paths) - 1)]
    return shift, received - times[0], rays


def _kepler(scenario, label):
    gm, radius = (_number(scenario["model"][key]) for key in ("gm", "radius"))
    m = gm / C**2
    mode = scenario["link"]["mode"]
    elements = [scenario[role]["elements"] for role in _ROLES[mode]]
    keys = "a", "ecc", "inc", "raan", "argp", "nu"
    conics = [schwarzschild.conic(gm, *(_number(own[key]) for key in keys)) for own in elements]
    received = _seconds(label, elements[0]["epoch"])
    row = {}
    row["shift_flat"], _, straight = _about_one_mass(conics, received, 0)
    if min(least for *_, least in straight) < radius:
        return row | {"occulted": "true"}
    for name in AREAL:
        paths = [schwarzschild.identified(conic, name, m) for conic in conics]
        row[f"shift_{name}"], row[f"light_time_{name}_s"], rays = _about_one_mass(
            paths, received, m
        )
        for leg, (_, D, _) in zip(("D", "Dprime")[mode == "downlink" :], rays, strict=False):
            row[f"{leg}_{name}_km"] = D
    row |= {f"{name}_minus_rho": row[f"shift_{name}"] - row["shift_rho"] for name in ("r", "rbar")}
    return row | {"occulted": "false"}


def _geodesic(scenario, label):
    m = _number(scenario["model"]["gm"]) / C**2
    name = scenario["target"]["dynamics"]["coordinate"]
    states = [scenario[role]["state"] for role in _ROLES["two-way"]]
    vectors = [[vector(map(_number, state[key])) for key in "rv"] for state in states]
    paths = [schwarzschild.geodesic(m, *own, name) for own in vectors]
    shift, light_time, _ = _about_one_mass(paths, _seconds(label, states[0]["epoch"]), m)
    return {f"shift_{name}": shift, f"light_time_{name}_s": light_time}


def _solar_system(scenario, label):
    itrf = scenario["observer"].get("itrf")
    station = solar_system.Station(itrf and [float(_number(part)) for part in itrf])
    code = solar_system.CODES[scenario["target"]["body"].split()[0]]
    ends = {code} if itrf else {code, solar_system.EARTH}
    paths = [station, functools.partial(solar_system.position, code), station]
    received = _seconds(label, "2000-01-01T12:00")
    path_km = functools.partial(solar_system.path_km, ends=ends)
    shift, times = _link(paths, received, path_km, solar_system.Station.interval)
    return {"shift_rho": shift, "light_time_rho_s": received - times[0]}


def computed_row(case, label):
    """Return the columns of a case, such as kepler/opposition, at one of its times, as text."""
    scenario = tomllib.loads((FOLDER / f"{case}.toml").read_text())
    compute = dict(zip(SETS, (_kepler, _geodesic, _solar_system), strict=True))[case.split("/")[0]]
    with mp.workdps(DIGITS):
        row = compute(scenario, label)
        cells = {key: mp.nstr(value, 25).strip("'") for key, value in row.items()}
    return {"time_tdb": label} | cells


def stored_rows(case):
    with (FOLDER / f"{case}.csv").open() as file:
        return list(csv.DictReader(file))


def differences(case, stored):
    """Return each number's distance from the stored one, and that in units of its last digit."""
    computed = computed_row(case, stored["time_tdb"])
    assert computed.get("occulted") == stored.get("occulted")
    found = {}
    for column in computed.keys() - {"time_tdb", "occulted"}:
        difference = abs(Decimal(computed[column]) - Decimal(stored[column]))
        last_digit = Decimal(10) ** Decimal(stored[column]).as_tuple().exponent
        found[column] = float(difference), float(difference / last_digit)
    return found


def print_case(case):
    times = tomllib.loads((FOLDER / f"{case}.toml").read_text())["arc"]["times"]
    rows = [computed_row(case, label) for label in times]
    writer = csv.DictWriter(sys.stdout, max(rows, key=len))
    writer.writeheader()
    writer.writerows(rows)


def check_every_case():
    for file in sorted(file for name in SETS for file in FOLDER.glob(f"{name}/*.csv")):
        case = f"{file.parent.name}/{file.stem}"
        found = [pair for row in stored_rows(case) for pair in differences(case, row).items()]
        shift = max(size for column, (size, _) in found if column.startswith("shift"))
        digits, column = max((digits, column) for column, (_, digits) in found)
        print(f"{case}: shifts within {shift:.1e}; {digits:.2g} of the last digit of {column}")


if __name__ == "__main__":
    print_case(sys.argv[1]) if sys.argv[1:] else check_every_case()
