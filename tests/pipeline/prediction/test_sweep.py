"""A sweep on a local Dask cluster gives what it gives in this process."""

import pandas as pd
import pytest
from dask.distributed import Client

from pipeline import InputError, experiment, fit, load_example, predict, sweep

pytestmark = pytest.mark.slow
PROBE = load_example("report-probe", arc={"step": "1 d"})


def test_fits_and_experiments_run_on_an_executor():
    table = predict(PROBE).dropna()
    data = pd.DataFrame(
        {"time_tdb": table["time_tdb"], "doppler_hz": table["doppler_rho_hz"], "sigma_hz": 1e-3}
    )
    circles = load_example("experiment-circles", arc={"step": "20 d"})
    cases = [
        {"target.elements.inc": "0.0 deg", "solve": "gamma"},
        {"target.elements.ecc": 0.6666, "solve": "state"},
    ]
    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        fits = sweep(fit, PROBE, cases, executor=client.get_executor(), observations=data)
        (trial,) = sweep(experiment, circles, [{"seed": 4}], executor=client.get_executor())
    assert [each.to_json() for each in fits] == [
        each.to_json() for each in sweep(fit, PROBE, cases, observations=data)
    ]
    assert fits[0].summary["models"]["rho"]["fit"]["gamma"]["value"] == pytest.approx(1, abs=1e-6)
    assert predict(fits[1].scenario())["doppler_rho_hz"][0] == pytest.approx(
        table["doppler_rho_hz"][0], abs=1e-3
    )
    assert (trial.summary["seed"], trial.figure().axes != []) == (4, True)


def test_a_fault_names_its_case():
    with pytest.raises(InputError, match=r"case 2: target\.elements\.ecc"):
        sweep(predict, PROBE, [{}, {"target.elements.ecc": "x"}])
