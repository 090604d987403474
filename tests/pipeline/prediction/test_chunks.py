"""Chunks, threads, executors and interpolation leave the result as it is."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from pipeline import Scenario, load_example, predict, predict_chunks
from tests.samples import ARC, write_spk

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    target = write_spk(tmp_path_factory.mktemp("kernels") / "probe.bsp", {"kind": 5})
    return Scenario(
        arc=ARC | {"step": "1 s"}, observer="DSS-14", target=target, link={"frequency": "8 GHz"}
    )


@pytest.fixture(scope="module")
def whole(scenario):
    return predict(scenario, threads=1)


def assert_same(table, whole):
    pd.testing.assert_frame_equal(table, whole, check_exact=True)


@pytest.mark.parametrize(("size", "threads"), [(9999, 1), (65536, 3), (100_000, 2), (10**6, 2)])
def test_chunk_size_and_threads_change_nothing(scenario, whole, size, threads):
    chunks = list(predict_chunks(scenario, size, threads=threads))
    assert {len(chunk) for chunk in chunks[:-1]} <= {size}
    assert_same(pd.concat(chunks), whole)
    assert_same(predict(scenario, threads=threads), whole)


def test_scenarios_pickle(scenario, whole):
    assert_same(predict(pickle.loads(pickle.dumps(scenario))), whole)


def test_a_process_pool(scenario, whole):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(pd.concat(predict_chunks(scenario, executor=pool)), whole)


def test_a_local_dask_cluster(scenario, whole):
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        assert_same(pd.concat(predict_chunks(scenario, executor=client.get_executor())), whole)


@pytest.mark.parametrize(
    "arc",
    [
        load_example("mars-conjunction", observer="DSS-43", model={"media": ["troposphere"]}),
        load_example("report-probe", arc={"step": "2 min"}),
        Scenario(arc=ARC | {"step": "5 s"}, observer="Arecibo", target="moon"),
    ],
    ids=["limb", "perihelion", "moon"],
)
def test_interpolation_is_within_its_documented_bounds(arc):
    fast, direct = predict(arc), predict(arc, interpolate=False)
    assert fast["occulted"].equals(direct["occulted"])
    bounds = {
        "shift_rho": 5e-18,
        "shift_flat": 5e-18,
        "r_minus_rho": 1e-18,
        "rbar_minus_rho": 1e-25,
    }
    bounds |= {
        "light_time_r_s": 1e-11,
        "D_r_km": 1e-3,
        "closest_approach_km": 1e-2,
        "sun_angle_deg": 1e-8,
    }
    for column, bound in bounds.items():
        assert np.nanmax(np.abs(fast[column] - direct[column])) < bound, column
