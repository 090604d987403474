"""Lists of files, kernels and containers. Each is the sample orbit, moved along x by a mark."""

import bz2
import gzip
import io
import resource
import tarfile
import warnings
import zipfile

import numpy as np
import pytest
import spiceypy
from astropy.table import Table
from numpy.testing import assert_allclose

from orbits import DopplerWarning, Ephemeris, InputError, load_trajectory
from orbits.formats.read import read_segments
from orbits.time.instants import Instants
from tests import samples
from tests.samples import AU, TIMES, csv_text, oem_text, write, write_spk

EARLY, LATE = TIMES[2] + 99, TIMES[12] + 99
SAID = "# center = sun\n# frame = icrf\n"


def marked(mark, times=TIMES):
    return samples.states(times) + np.array([mark, 0, 0, 0, 0, 0])


def mark_at(trajectory, time):
    at = Instants.from_seconds(time)
    x = trajectory.states(at)[0, 0] - Ephemeris().body("sun").states(at)[0, 0]
    return round(x - samples.states([time])[0, 0])


def file_of(kind, folder, mark, times=TIMES, body=-999):
    rows, path = marked(mark, times), folder / f"{mark}.{kind}"
    if kind == "bsp":
        return write_spk(path, {"body": body, "times": times, "rows": rows})
    text = SAID + csv_text(times, rows) if kind == "csv" else oem_text(times, rows)
    return write(folder, path.name, text)


@pytest.mark.filterwarnings("ignore::orbits.DopplerWarning")
@pytest.mark.parametrize("second", ["bsp", "oem", "csv"])
@pytest.mark.parametrize("first", ["bsp", "oem", "csv"])
@pytest.mark.parametrize("body", [-999, 2000433])
def test_the_last_file_wins_and_the_first_fills_in(tmp_path, first, second, body):
    files = [
        file_of(first, tmp_path, 1, body=body),
        file_of(second, tmp_path, 2, TIMES[8:], body=-56 if body < 0 else 20000433),
    ]
    trajectory = load_trajectory(files)
    assert [mark_at(trajectory, time) for time in (EARLY, LATE)] == [1, 2]


def test_two_names_for_one_body_are_said_and_one_name_is_not(tmp_path):
    old, update = file_of("bsp", tmp_path, 1), file_of("oem", tmp_path, 2)
    with pytest.warns(DopplerWarning, match="body -999 in 1.bsp and PROBE in 2.oem"):
        assert mark_at(load_trajectory([old, update], id=-999), LATE) == 2
    with warnings.catch_warnings(action="error"):
        load_trajectory([old, file_of("bsp", tmp_path, 3)])


def test_a_centre_and_the_planets_are_no_subject_in_either_order(tmp_path):
    rock = file_of("bsp", tmp_path, 100, body=20000001)
    moons = write_spk(tmp_path / "moons.bsp", {"body": 606}, {"body": 605})
    still = np.tile([7.0, 0, 0, 0, 0, 0], (TIMES.size, 1))
    orbiter = write(tmp_path, "a.oem", oem_text(TIMES, still, CENTER_NAME="CERES"))
    table = write(tmp_path, "b.oem", oem_text(TIMES, marked(200), OBJECT_NAME="CERES"))
    for files in ([rock, orbiter, moons], [moons, orbiter, rock]):
        assert mark_at(load_trajectory(files), LATE) == 107
    assert mark_at(load_trajectory([orbiter, table]), LATE) == 207


def test_kernels_outrank_the_files_and_each_other(tmp_path):
    own, one, two = (file_of("bsp", tmp_path, n, TIMES[4 * n :]) for n in range(3))
    trajectory = load_trajectory(own, kernels=[one, two])
    assert [mark_at(trajectory, TIMES[row]) for row in (1, 5, 9)] == [0, 1, 2]
    table = write(tmp_path, "a", oem_text(OBJECT_ID=-999))
    with pytest.warns(DopplerWarning, match="outranks"):
        assert mark_at(load_trajectory(table, kernels=[two]), LATE) == 2


def test_a_key_serves_the_files_that_lack_it(tmp_path):
    bare = write(tmp_path, "a", csv_text(TIMES[8:], marked(5, TIMES[8:])))
    other = write(tmp_path, "b", oem_text(TIMES[:4], CENTER_NAME="EARTH", REF_FRAME="TEME"))
    with pytest.warns(DopplerWarning, match="one body"):
        assert mark_at(load_trajectory([other, bare], center="sun", frame="icrf"), LATE) == 5


def zipped(data, names=("a",)):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name in names:
            file.writestr(name, data)
    return archive.getvalue()


def tarred(data):
    archive, entry = io.BytesIO(), tarfile.TarInfo("a")
    entry.size = len(data)
    with tarfile.open(fileobj=archive, mode="w:gz") as file:
        file.addfile(entry, io.BytesIO(data))
    return archive.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped, tarred])
@pytest.mark.parametrize("kind", ["bsp", "oem"])
def test_compressed_files(tmp_path, pack, kind):
    packed = pack(file_of(kind, tmp_path, 3).read_bytes())
    assert mark_at(load_trajectory(write(tmp_path, "packed", packed)), LATE) == 3
    with pytest.raises(InputError, match=r"cut is compressed.*truncated"):
        load_trajectory(write(tmp_path, "cut", packed[:-200]))


def test_archives_that_are_not_one_file(tmp_path):
    for names, cause in ((("a", "b"), r"2 files \(a, b\)"), (("xl/workbook.xml",), "spreadsheet")):
        with pytest.raises(InputError, match=cause):
            load_trajectory(write(tmp_path, names[0][0], zipped(b"1", names)))


def test_a_meta_kernel_loads_as_in_spice(tmp_path, spice, monkeypatch):
    (tmp_path / "spk").mkdir(), (tmp_path / "mk").mkdir()
    file_of("bsp", tmp_path / "spk", 1), file_of("bsp", tmp_path / "spk", 2, TIMES[8:])
    text = """KPL/MK
        KERNELS_TO_LOAD = ( 'in a comment.bsp' )
        \\begindata
        PATH_VALUES = ( '../s+', 'pk' )
        PATH_SYMBOLS = ( 'SPK' )
        KERNELS_TO_LOAD = ( '$SPK/1.bsp' )
        KERNELS_TO_LOAD += '$SPK/2.bsp'
        \\begintext
    """
    path = write(tmp_path, "mk/a.tm", text + "\n")
    trajectory = load_trajectory(path)
    monkeypatch.chdir(tmp_path / "mk")
    spice.furnsh("a.tm")
    for time in (EARLY, LATE):
        found = trajectory.states(Instants.from_seconds(time))[:3, 0]
        assert_allclose(found, spice.spkssb(-999, time, "J2000")[:3], atol=1e-6, rtol=0)
    with pytest.raises(InputError, match=r"lists \.\./spk/3\.bsp"):
        load_trajectory(write(tmp_path, "mk/b.tm", text.replace("2.bsp", "3.bsp")))


def test_more_kernels_than_files_may_be_open(tmp_path):
    data = file_of("bsp", tmp_path, 4).read_bytes().ljust(1_100_000, b"\0")
    files = [write(tmp_path, f"copy-{number}.bsp", data) for number in range(150)]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, limits[1]))
    try:
        assert mark_at(load_trajectory(files), LATE) == 4
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("form", ["ascii.csv", "ascii.ecsv", "object"])
@pytest.mark.parametrize("elements", [False, True])
def test_astroquery_tables(tmp_path, form, elements):
    rows = samples.states(frame="ECLIPJ2000")
    table = Table({"targetname": ["1 Ceres (A801 AA)"] * TIMES.size})
    table["datetime_jd"] = 2451545 + TIMES / 86400
    table["datetime_str"] = [samples.date(time, "A.D. %Y-%b-%d %H:%M:%S.0000") for time in TIMES]
    if elements:
        found = np.array([spiceypy.oscltx(row, 0.0, samples.GM) for row in rows])
        table["e"], table["q"], table["a"] = found[:, 1], found[:, 0] / AU, found[:, 9] / AU
        table["n"] = 360 * 86400 / found[:, 10]
        for name, column in {"incl": 2, "Omega": 3, "w": 4, "nu": 8}.items():
            table[name] = np.degrees(found[:, column])
    else:
        for index, name in enumerate(["x", "y", "z", "vx", "vy", "vz"]):
            table[name] = rows[:, index] / AU * (86400 if index > 2 else 1)
            table[name].unit = "AU / d" if index > 2 else "AU"
    if form != "object":
        table.write(tmp_path / "a", format=form)
    (segment,) = read_segments(table if form == "object" else tmp_path / "a", 10, "ecliptic")
    found = segment.load().states(Instants.from_seconds(LATE))[:6, 0]
    assert_allclose(found, samples.states([LATE])[0], rtol=1e-11)


@pytest.mark.parametrize(
    ("above", "center", "frame"),
    [
        ("# center = Earth/Moon barycenter\n# frame = J2000 (ecliptic)", 3, "J2000 (ecliptic)"),
        ("# center = Sun (10), frame = icrf  # as asked", 10, "icrf"),
        ('"# CENTER_NAME: Mars (barycenter)",,,\n# ref frame: TEME;;', 4, "TEME"),
        ("# center=sun frame=ecliptic", 10, "ecliptic"),
    ],
)
def test_comments_are_read_whole(tmp_path, above, center, frame):
    (segment,) = read_segments(write(tmp_path, "a", f"{above}\n{csv_text()}"))
    assert (segment.center, segment.frame) == (center, frame)


@pytest.mark.parametrize(
    "above", ["# center = Earth (3)", "# center = sun\n# center = ssb", "# center = Earth L2"]
)
def test_a_comment_that_is_not_one_centre_is_refused(tmp_path, above):
    with pytest.raises(InputError, match=r"two bodies|both|unknown"):
        read_segments(write(tmp_path, "a", f"{above}\n{csv_text()}"))


def test_a_column_of_bodies_is_not_run_together(tmp_path):
    head, *lines = csv_text().splitlines()
    rows = [f"{line},{'AB'[number > 8]}" for number, line in enumerate(lines)]
    path = write(tmp_path, "a", SAID + "\n".join([f"{head},object", *rows]))
    with pytest.raises(InputError, match="several bodies: A, B"):
        load_trajectory(path)


@pytest.mark.parametrize("method", ["HERMITE", "LAGRANGE"])
@pytest.mark.parametrize("short", [[0.7], [0.001], [2.0] * 40, [30.0, 1.0]])
def test_short_steps_do_not_ring(tmp_path, method, short):
    """A low orbit every four minutes, rounded to the millimetre, with a burn among short steps."""
    times = TIMES[0] + np.cumsum([0, *[240] * 9, *short, *[240] * 9])
    conic, burn = [6790, 0.001, 0.9, 0, 0, 0, TIMES[0], 398600.4], times[9] + sum(short) / 2
    kick = np.array([0, 0, 0, 1e-3, 0, 0]) * (len(short) > 2)
    later = spiceypy.oscelt(spiceypy.conics(conic, burn) + kick, burn, 398600.4)

    def states(at):
        return np.array([spiceypy.conics(conic if time < burn else later, time) for time in at])

    rows = np.hstack([states(times)[:, :3].round(6), states(times)[:, 3:].round(9)])
    path = write(tmp_path, "a", oem_text(times, rows, INTERPOLATION=method))
    beside = np.concatenate([times[7:9] + 60, times[-10:-8] + 60])
    found = read_segments(path)[0].load().states(Instants.from_seconds(beside))[3:6].T
    assert_allclose(
        found, states(beside)[:, 3:], atol=1e-7 if method == "HERMITE" else 3e-6, rtol=0
    )
