"""What is kept from one arc to the next changes no result, and hides no warning."""

import warnings

import pytest

from pipeline import DopplerWarning, Predictor, Scenario, predict
from pipeline.prediction.execution.run import Run
from tests import samples

DAY = {"start": "2021-02-03", "duration": "10 h", "step": "60 s"}
MARS = Scenario(arc=DAY, observer="DSS-14", target="mars barycenter")


def test_named_ends_share_their_set_up_only_if_all_that_it_depends_on_is_the_same():
    setup = Run(MARS).setup
    assert Run(MARS.replace(arc={"start": "2022-01-01"})).setup is setup
    for change in ({"observer": "DSS-43"}, {"target": "venus"}, {"model": {"gamma": 0.5}}):
        assert Run(MARS.replace(**change)).setup is not setup


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"arc": {"start": "1955-01-01", "scale": "tt"}}, "Earth-orientation tables"),
        ({"observer": {"body": 251}}, "is the observatory"),
    ],
)
def test_a_warning_is_given_for_every_arc(change, words):
    predict(MARS)
    for _ in range(2):
        with warnings.catch_warnings(record=True, action="always") as said:
            predict(MARS.replace(**change))
        assert any(words in str(own.message) and own.category is DopplerWarning for own in said)


@pytest.mark.parametrize("arc", [{"start": "2022-05-06"}, {"tag": "transmission"}, {"scale": "tt"}])
def test_a_predictor_gives_the_table_of_predict(arc):
    predictor = Predictor(MARS)
    predictor.predict(DAY, columns="geometry")
    assert predictor.predict(arc).equals(predict(MARS.replace(arc=arc)))


def test_a_changed_file_is_noticed(tmp_path):
    path = samples.write(tmp_path, "a.oem", samples.oem_text())
    scenario = Scenario(arc=samples.ARC, observer="earth", target=path)
    predictor = Predictor(scenario)
    before = predictor.predict(samples.ARC)
    assert before.equals(predict(scenario))
    path.write_text(samples.oem_text(rows=-samples.states()))
    after = predictor.predict(samples.ARC)
    assert after.equals(predict(scenario))
    assert not after.equals(before)
