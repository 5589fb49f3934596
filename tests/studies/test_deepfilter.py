"""DeepFilter's benchmark. The manual's figures are the mean of three seeds, of which these run the first."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from sklecg.denoise import BandPass, TrainableDenoiser
from sklecg.noise import NoiseMixer
from sklecg.studies import deepfilter_study

pytestmark = pytest.mark.data("qtdb", "nstdb")


def test_it_takes_a_regressor_and_a_function(tmp_path):
    estimators = {"ridge": Ridge(random_state=0), "level": lambda x: x - x[-1]}
    study = deepfilter_study(["sel123", "sel16265", "sel16272"], estimators=estimators)
    scores = study.tables["scores"].loc["here", "SSD"]
    assert scores.index.tolist() == ["zeros", "IIR", "ridge", "level"]
    assert scores["ridge"] < scores["IIR"] < scores["level"]
    assert "of 2 records" in study.tables["scores"].attrs["title"]
    study.save(tmp_path, "deepfilter")
    assert (tmp_path / "deepfilter-beats.png").exists()


@pytest.mark.parametrize(
    ("records", "estimator", "message"),
    [
        (["sel123"], np.positive, "and one other"),
        (["sel16265"], np.positive, "one of the test records"),
        (None, BandPass(250), "250"),
        (None, NoiseMixer(fs=360), "its own noise"),
        (["sel123", "sel16265"], lambda x: x * np.nan, "finite samples"),
    ],
)
def test_a_mistake_is_named(records, estimator, message):
    with pytest.raises(ValueError, match=message):
        deepfilter_study(records, estimators={"mine": estimator})


def scores_of(denoiser):
    pytest.importorskip("torch", reason="needs the train extra")
    return deepfilter_study(estimators={"ours": denoiser}, seeds=[0]).tables["scores"]


@pytest.fixture(scope="module")
def scores():
    return scores_of(TrainableDenoiser(360))


@pytest.mark.slow
def test_the_port_is_the_published_one_and_our_fit_leads(scores):
    assert scores.attrs["title"].startswith("13,316 test beats")
    np.testing.assert_allclose(scores.loc["here", "IIR"], scores.loc["published", "IIR"], rtol=0.01)
    ours = scores.loc["here", "ours"]
    assert (ours[["SSD", "MAD", "PRD"]] <= [3.44, 0.30, 36]).all()
    assert ours["cosine"] >= 0.936


@pytest.mark.slow
@pytest.mark.xfail(reason="The mean of three seeds is 3.12.")
def test_the_goal_of_the_fit(scores):
    assert scores.loc[("here", "ours"), "SSD"] <= 2.8


@pytest.mark.slow
def test_from_random_weights():
    """In the default 600 steps. The manual's row has 2,000."""
    scores = scores_of(TrainableDenoiser(360, pretrained=False))
    assert scores.loc[("here", "ours"), "SSD"] <= 4.1
