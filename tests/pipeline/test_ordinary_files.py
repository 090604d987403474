"""Seeded properties of every text reader, on untidy files and on damaged ones."""

import random
import re
import warnings

import numpy as np
import pytest

from orbits import InputError
from orbits.formats.read import read_segments
from orbits.time.instants import Instants
from pipeline import load_scenario, predict
from pipeline.examples import example_path
from pipeline.tracking_data.ramp_files import read_ramps
from pipeline.tracking_data.reading import read_observations
from tests import samples

TAGS = [f"2024-01-02T03:0{minute}:00.500000" for minute in range(6)]
VALUES = [-4096.25 + 1000.125 * index for index in range(6)]
TDM_METADATA = {
    "TIME_SYSTEM": "UTC",
    "PARTICIPANT_1": "A",
    "PARTICIPANT_2": "B",
    "PATH": "1,2",
    "FREQ_OFFSET": 2.25e9,
}
TDM_ROWS = [("RECEIVE_FREQ_2", tag, value) for tag, value in zip(TAGS, VALUES, strict=True)]


def trajectory(path):
    time = Instants.from_seconds(samples.TIMES[:-1] + 777)
    return read_segments(path, 10, "icrf")[0].load().states(time).tolist()


def observations(path):
    return sorted(
        {
            (track.kind, track.receiver and track.receiver.upper(), *row)
            for track in read_observations(path).tracks
            for row in zip(
                track.times.iso(6), track.values, np.nan_to_num(track.sigmas), strict=True
            )
        }
    )


def ramps(path):
    found = read_ramps(path)
    return np.hstack(
        [found.origin.seconds, found.starts_s, found.frequencies_hz, found.rates_hz_s]
    ).tolist()


def scenario(path):
    return predict(load_scenario(path, arc={"times": ["2002-06-10"]})).iloc[0].tolist()


def lines_of(form):
    return "".join(
        form.format(tag, value, 7e9 + value) + "\n" for tag, value in zip(TAGS, VALUES, strict=True)
    )


FILES = {
    "states": (trajectory, samples.csv_text()),
    "observations": (observations, "time_utc,doppler_hz,sigma_hz\n" + lines_of("{},{},0.25")),
    "ramps": (ramps, "time_utc,frequency_hz,rate_hz_s\n" + lines_of("{0},{2},{1}")),
    "horizons": (trajectory, samples.horizons_text()),
    "horizons csv": (trajectory, samples.horizons_text(csv=True, elements=True)),
    "oem": (trajectory, samples.oem_text()),
    "oem xml": (trajectory, samples.oem_xml()),
    "tdm": (observations, samples.tdm_text((TDM_METADATA, TDM_ROWS))),
    "tdm xml": (observations, samples.tdm_xml(TDM_METADATA, TDM_ROWS)),
    "radar": (observations, lines_of("433 Eros\t{}\t{}\t0.25\tHz\t2380\t251\t253\tC")),
    "scenario": (scenario, example_path("cassini-2002").read_text()),
}
TABLES = ("states", "observations", "ramps")
NUMBER = r"(?<![\w:.])(-?\d+\.\d+)(?![\d:eE])(?! =|, A)"


def untidy_table(text, rng):
    header, *rows = (line.split(",") for line in text.splitlines())
    rows += rng.sample(rows, 2)
    rng.shuffle(rows)
    spell = rng.choice(
        [
            str,
            lambda t: t.replace("T", " "),
            lambda t: t.replace("-01-", "-Jan-", 1),
            lambda t: t.replace("-01-", "-0", 1),
        ]
    )
    delimiter = rng.choice(",;\t")
    mark = rng.choice(".,") if delimiter == ";" else "."
    rows = [
        [spell(row[0]), *(cell.replace(".", mark) for cell in row[1:]), '"é, ok"'] for row in rows
    ]
    order = rng.sample(range(len(header) + 1), len(header) + 1)
    lines = [delimiter.join(row[index] for index in order) for row in [[*header, "remark"], *rows]]
    lines.insert(3, delimiter * len(header))
    return "\n".join([rng.choice(["Pass of 2 January", "time series, with a title", ""]), *lines])


def untidy(kind, text, rng):
    """Return the file's bytes after a random choice of changes that keep its meaning."""
    if kind != "scenario" and rng.random() < 0.5:
        text = re.sub(NUMBER, rng.choice([r"\1D+00", r"\1d0"]), text) if "xml" not in kind else text
    if kind in TABLES:
        text = untidy_table(text, rng)
    if "xml" not in kind:
        lines = text.split("\n")
        for filler in ("", "  ", "# a remark at 20 °C"):
            lines.insert(rng.randrange(len(lines)), filler)
        text = rng.choice([str, str.upper, str.lower])("\n".join(lines))
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    if encoding != "cp1252" and rng.random() < 0.5:
        text = re.sub(r"(?<![\w.])-(?=\d)", "−", text)
    return text.replace("\n", rng.choice(["\n", "\r\n", "\r"])).encode(encoding)


@pytest.mark.parametrize("kind", FILES)
def test_untidy_files_read_as_clean_ones(tmp_path, kind):
    read, clean = FILES[kind]
    expected = read(samples.write(tmp_path, "clean", clean))
    assert len(expected) > 5
    for seed in range(40):
        assert (
            read(samples.write(tmp_path, f"seed-{seed}", untidy(kind, clean, random.Random(seed))))
            == expected
        )


def damaged(text, rng):
    tokens = re.split(r"([\s,=<>\"]+)", text)
    place = rng.randrange(len(tokens))
    junk = rng.choice(
        ["", "nan", "1e999", "-1", "0", "x", "\n", "=", '"', "9" * 30, "²", tokens[place - 2]]
    )
    tokens[place] = junk
    return "".join(tokens) if rng.random() < 0.8 else text[: rng.randrange(len(text))]


@pytest.mark.parametrize("kind", FILES)
def test_damaged_files_give_numbers_or_a_sentence(tmp_path, kind):
    read, clean = FILES[kind]
    refused = 0
    for seed in range(150):
        path = samples.write(tmp_path, f"seed-{seed}", damaged(clean, random.Random(seed)))
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                assert "nan" not in str(read(path))
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused > 20
