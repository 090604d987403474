"""A sweep in a process pool or on a local Dask cluster gives what it gives in this process."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
import pytest
from dask.distributed import Client

import pipeline
from pipeline import FitError, InputError, Predictor, Scenario, load_example, load_scenario, sweep
from tests import satellites
from tests.test_cases import FOLDER

pytestmark = pytest.mark.slow
PROBE = load_example("report-probe", arc={"step": "1 d"})
ROCK = load_scenario(FOLDER / "inputs/rock.toml")
ECHOES = {"observations": FOLDER / "inputs/rock.csv"}
MARS = Scenario(
    observer="DSS-14",
    target="mars",
    arc={"start": "2024-03-01", "duration": "1 d", "step": "1 h"},
    link={"frequency": "8.4 GHz"},
)


@pytest.fixture(scope="module", params=["processes", "dask"])
def executor(request):
    if request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        cluster = {"host": "127.0.0.1", "dashboard_address": None}
        with Client(n_workers=1, threads_per_worker=1, **cluster) as client:
            yield client.get_executor()


def there_and_here(executor, task, scenario, **keywords):
    (there,) = sweep(task, scenario, [keywords], executor=executor)
    assert len(pickle.dumps(there)) < 1e6, "no ephemeris comes with it"
    return there, task(scenario, **keywords)


@pytest.mark.parametrize("task", ["predict", "orbit", "passes"])
def test_a_table_comes_back(executor, task):
    pd.testing.assert_frame_equal(*there_and_here(executor, getattr(pipeline, task), MARS))


def tasks(folder):
    sets = {f"A{n}": satellites.lines(60000 + n, anomaly=20 + n) for n in range(2)}
    link = {"mode": "downlink", "frequency": f"{satellites.CARRIER_HZ} Hz"}
    launch = satellites.catalogue(folder / "a.tle", sets)
    listening = Scenario(target=launch, observer=satellites.SITE, link=link)
    heard = {"observations": satellites.heard(sets["A1"], noise_hz=3)}
    circles = load_example("experiment-circles", arc={"step": "20 d"})
    return {
        "compare": (pipeline.compare, MARS, {}),
        "compare conics": (pipeline.compare, PROBE, {}),
        "residuals": (pipeline.residuals, ROCK, ECHOES),
        "fit": (pipeline.fit, ROCK, ECHOES),
        "fit elements": (pipeline.fit, listening.replace(target={"id": "A1"}), heard),
        "rank": (pipeline.rank, listening, heard),
        "experiment": (pipeline.experiment, circles, {"seed": 4}),
    }


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize(
    "name", ["compare", "compare conics", "residuals", "fit", "fit elements", "rank", "experiment"]
)
def test_a_result_comes_back_whole(executor, tmp_path, name):
    task, scenario, keywords = tasks(tmp_path)[name]
    there, here = there_and_here(executor, task, scenario, **keywords)
    assert (there.to_json(), there._repr_html_()) == (here.to_json(), here._repr_html_())
    assert len(there.figure().axes) == len(here.figure().axes) > 0
    if hasattr(here, "to_html"):
        assert "<svg" in there.to_html() or "<img" in there.to_html()
    if task is pipeline.fit:
        assert [there.to_toml(each) for each in ("r", "flat")] == [
            here.to_toml(each) for each in ("r", "flat")
        ]
        pd.testing.assert_frame_equal(there.covariance(), here.covariance())


def test_a_predictor_comes_back(executor):
    there, here = there_and_here(executor, Predictor, MARS)
    assert there.at("2024-03-01T18:00") == here.at("2024-03-01T18:00")


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_a_failed_fit_brings_its_residuals(executor):
    table = pipeline.predict(PROBE).dropna()
    swinging_hz = table["doppler_rho_hz"] + 1e5 * (-1) ** (table.index.to_numpy() // 9)
    data = pd.DataFrame(
        {"time_tdb": table["time_tdb"], "doppler_hz": swinging_hz, "sigma_hz": 1e-3}
    )
    with pytest.raises(FitError, match="case 1") as raised:
        sweep(pipeline.fit, PROBE, [{"observations": data}], executor=executor)
    assert len(raised.value.residuals.table) == len(data)


def test_a_fault_names_its_case():
    with pytest.raises(InputError, match=r"case 2: target\.elements\.ecc"):
        sweep(pipeline.predict, PROBE, [{}, {"target.elements.ecc": "x"}])
