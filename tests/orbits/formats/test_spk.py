"""SPK files, written and evaluated by SPICE as the oracle."""

import contextlib
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from orbits import CoverageError, DopplerWarning, Ephemeris, InputError, load_trajectory
from orbits.time.instants import Instants
from tests import samples
from tests.samples import TIMES, write, write_spk

INSIDE = np.linspace(TIMES[0], TIMES[-1], 41)


def assert_matches_spice(spice, trajectory, body, times):
    expected = np.array([spice.spkssb(body, time, "J2000") for time in times]).T
    found = trajectory.states(Instants.from_seconds(times))
    assert_allclose(found[:3], expected[:3], atol=2e-15 * np.abs(expected[:3]).max(), rtol=0)
    assert_allclose(found[3:6], expected[3:], atol=2e-11, rtol=0)


@pytest.mark.parametrize("body", [10, 199, 299, 399, 301, 3, 4, 5, 6, 7, 8, 9])
def test_de440_matches_spice(spice, body):
    times = np.random.default_rng(body).uniform(-1.4e10, 2e10, 30)
    assert_matches_spice(spice, Ephemeris().body(body), body, times)


@pytest.mark.parametrize("frame", ["J2000", "ECLIPJ2000", "B1950"])
@pytest.mark.parametrize("kind", [2, 3, 5, 8, 9, 12, 13])
def test_each_type_matches_spice(spice, tmp_path, kind, frame):
    path = write_spk(tmp_path / "probe.dat", {"kind": kind, "frame": frame})
    trajectory = load_trajectory(path)
    spice.furnsh(str(path))
    assert_matches_spice(spice, trajectory, -999, INSIDE)
    heliocentric = samples.states(INSIDE)[:, :3]
    gravity = -samples.GM * heliocentric / np.linalg.norm(heliocentric, axis=1, keepdims=True) ** 3
    assert_allclose(trajectory.states(Instants.from_seconds(INSIDE))[6:].T, gravity, atol=1e-9)


def test_chains_files_and_precedence_match_spice(spice, tmp_path):
    first = write_spk(tmp_path / "a.bsp", {"center": 2000001}, {"center": 399, "times": TIMES[3:9]})
    second = write_spk(tmp_path / "b.bsp", {"center": 301, "times": TIMES[7:12]}, {"body": 2000001})
    trajectory = load_trajectory([first, second])
    for path in (first, second):
        spice.furnsh(str(path))
    assert_matches_spice(spice, trajectory, -999, INSIDE[1:-1] + 1)


def test_a_gap_is_an_error_that_names_the_file_and_its_spans(tmp_path):
    path = write_spk(tmp_path / "gap.bsp", {"times": TIMES[:5]}, {"times": TIMES[8:]})
    spans = "gap.bsp covers 2024-01-01T00:00:00 TDB to 2024-01-02T00:00:00 TDB and 2024-01-03"
    with pytest.raises(CoverageError, match=f"{spans}.*needed at 2024-01-02T06:00:00"):
        load_trajectory(path).states(Instants.from_seconds(TIMES[5]))


def test_the_id_is_asked_for_only_when_in_doubt(tmp_path):
    one = write_spk(tmp_path / "one.bsp", {"body": 606}, {"body": -999})
    assert "-999" in load_trajectory(one).name
    two = write_spk(tmp_path / "two.bsp", {"body": -998}, {"body": -999})
    with pytest.raises(InputError, match=r"several bodies.*-998.*-999"):
        load_trajectory(two)
    assert "-998" in load_trajectory(two, id=-998).name


def test_missing_and_circular_centres_and_rotating_frames_are_named(tmp_path):
    for index, (segments, cause) in enumerate(
        [
            ([{"center": 606}], "No kernel holds titan"),
            ([{"center": 2000001}, {"body": 2000001, "center": -999}], "lead back"),
            (
                [{"frame": "IAU_MARS", "rows": samples.states()}],
                "not one of SPICE's built-in inertial",
            ),
        ]
    ):
        with pytest.raises(InputError, match=cause):
            load_trajectory(write_spk(tmp_path / f"{index}.bsp", *segments))


def test_a_planet_falls_back_on_its_barycentre_and_says_so(spice):
    with pytest.warns(DopplerWarning, match="mars barycenter"):
        assert_matches_spice(spice, Ephemeris().body("Mars"), 4, INSIDE)


def test_callers_kernels_are_untouched_and_none_leaks(spice, tmp_path):
    theirs = write_spk(tmp_path / "theirs.bsp", {"kind": 5, "center": 399})
    ours = write_spk(tmp_path / "ours.bsp", {"kind": 5})
    spice.furnsh(str(theirs))
    before = spice.spkssb(-999, TIMES[3], "J2000")
    for path in (theirs, ours):
        load_trajectory(path).states(Instants.from_seconds(INSIDE))
    assert spice.ktotal("ALL") == 2
    assert np.array_equal(spice.spkssb(-999, TIMES[3], "J2000"), before)
    with pytest.raises(InputError, match="No kernel holds"):
        Ephemeris().body(-999)


def in_the_other_byte_order(data):
    out = bytearray(data)

    def swap(start, stop, size):
        out[start:stop] = np.frombuffer(data[start:stop], f"u{size}").byteswap().tobytes()

    swap(8, 16, 4), swap(76, 88, 4), swap(1024, 1024 + 40, 8), swap(1064, 1088, 4)
    swap(3072, len(data), 8)
    out[88:96] = b"BIG-IEEE" if data[88:96] == b"LTL-IEEE" else b"LTL-IEEE"
    return bytes(out)


@pytest.mark.parametrize("kind", [2, 5, 13])
def test_the_other_byte_order_gives_the_same_states(tmp_path, kind):
    native = write_spk(tmp_path / "native.bsp", {"kind": kind})
    swapped = write(tmp_path, "swapped.bsp", in_the_other_byte_order(native.read_bytes()))
    found, expected = (
        load_trajectory(p).states(Instants.from_seconds(INSIDE)) for p in (swapped, native)
    )
    assert np.array_equal(found, expected)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:3500], "truncated"),
        (lambda data: data[:1500], "truncated"),
        (lambda data: data[:40], "truncated"),
        (lambda data: b"", "empty"),
        (lambda data: b"<!DOCTYPE html><html><body>404</body></html>", "HTML page"),
        (lambda data: b"DAF/CK  " + data[8:], "CK kernel"),
    ],
)
def test_damaged_files_are_named_as_such(tmp_path, damage, cause):
    path = write(tmp_path, "bad.bsp", damage(write_spk(tmp_path / "good.bsp").read_bytes()))
    for load in (load_trajectory, lambda kernel: Ephemeris([kernel])):
        with pytest.raises(InputError, match=f"bad.bsp.*{cause}"):
            load(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [2, 13])
def test_no_changed_byte_of_a_count_takes_much_memory_or_raises_another_error(tmp_path, kind):
    data = write_spk(tmp_path / "good.bsp", {"kind": kind}).read_bytes()
    load_trajectory(tmp_path / "good.bsp").states(Instants.from_seconds(INSIDE))
    end = 8 * (int.from_bytes(data[84:88], "little") - 1)
    counts = [*range(8, 16), *range(76, 88), *range(1024, 1088), *range(end - 32, end)]
    tracemalloc.start()
    for place in counts:
        changed = data[:place] + bytes([data[place] ^ 0x40]) + data[place + 1 :]
        with contextlib.suppress(InputError):
            trajectory = load_trajectory(write(tmp_path, f"{place}.bsp", changed))
            for part in trajectory.parts(*INSIDE[[0, -1]]):
                part.trajectory.joints(part.start, part.stop)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 100e6


def test_a_path_may_be_longer_than_spice_allows(tmp_path):
    short = write_spk(tmp_path / "a.bsp", {"kind": 12})
    folder = tmp_path.joinpath(*["é" * 50] * 3)
    folder.mkdir(parents=True)
    long = write(folder, "a.bsp", short.read_bytes())
    times = Instants.from_seconds(INSIDE)
    assert (load_trajectory(long).states(times) == load_trajectory(short).states(times)).all()
