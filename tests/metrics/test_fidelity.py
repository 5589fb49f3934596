from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklecg.adaptive import LMS
from sklecg.datasets import make_ecg
from sklecg.denoise import BandPass, FunctionDenoiser, SavitzkyGolay
from sklecg.features import find_r_peaks
from sklecg.metrics import fidelity_scorer, findings_kept, snri_scorer
from sklecg.noise import NoiseMixer
from sklecg.tuning import compare_denoisers

FS = 500
CLEAN = make_ecg(5, fs=FS, high_pass=0.5, random_state=0).data
SECONDS = np.arange(CLEAN.shape[1]) / FS


def medians(denoiser, X=CLEAN, **options):
    return findings_kept(denoiser, X, FS, **options).groupby("finding")["kept"].median()


@pytest.mark.parametrize("gain", [0, 0.4, 1])
@pytest.mark.parametrize("noise", [None, "muscle"])
def test_a_gain_keeps_just_that_share_of_every_finding(gain, noise):
    table = findings_kept(lambda x: gain * x, CLEAN, FS, noise=noise)
    assert list(table.columns) == ["record", "finding", "kept", "invented", "reason"]
    assert len(table) == 5 * 20
    np.testing.assert_allclose(table["kept"], gain, atol=1e-9)
    np.testing.assert_allclose(table["invented"], 0, atol=1e-6)


def test_a_band_pass_keeps_what_its_frequency_response_says():
    kept = medians(BandPass(FS))
    assert kept["complete block"] > 0.97
    assert kept["epsilon waves"] == pytest.approx(1 / (1 + (55 / 40) ** 4), abs=0.06)


def test_several_leads_unequal_lengths_and_a_canceller():
    records = [np.array([x, -0.5 * x])[:, : 4000 + 300 * at] for at, x in enumerate(CLEAN)]
    np.testing.assert_allclose(medians(FunctionDenoiser(np.negative), records), -1)
    assert medians(LMS(1e-4), noise="white").min() > 0.95


def test_a_lead_with_no_beats_is_nan_with_one_warning():
    with pytest.warns(UserWarning, match="1 of 2 records"):
        table = findings_kept(BandPass(FS), [CLEAN[0], np.zeros(5000)], FS)
    assert table.groupby("record")["kept"].count().tolist() == [20, 0]
    assert table.groupby("record")["reason"].unique().tolist() == [
        [""],
        ["the record has fewer than 5 beats"],
    ]


def test_a_search_by_snr_alone_picks_the_filter_that_erases_more():
    pipe = make_pipeline(NoiseMixer("white", 6, fs=FS, random_state=0), SavitzkyGolay())
    scoring = {"snri": snri_scorer, "fidelity": fidelity_scorer}
    grid = {"savitzkygolay__window_length": [5, 21]}
    results = GridSearchCV(pipe, grid, scoring=scoring, refit=False, cv=2).fit(CLEAN).cv_results_
    assert results["rank_test_snri"].tolist() == [2, 1]
    # The short filter leaves its middle coefficient of a spike, and the long one turns a 55 Hz ripple over.
    assert results["mean_test_fidelity"][0] == pytest.approx(17 / 35, abs=0.01)
    assert results["mean_test_fidelity"][1] == 0
    assert medians(SavitzkyGolay(window_length=21))["epsilon waves"] < 0


def add_p_waves(x):
    lags = SECONDS - find_r_peaks(x, FS)[:, None] / FS + 0.16
    return x + 0.06 * np.ptp(x) * np.exp(-((lags / 0.02) ** 2) / 2).sum(axis=0)


def fill_pauses(x):
    peaks = find_r_peaks(x, FS)
    rr = int(np.median(np.diff(peaks)))
    beat = x[peaks[1] - rr // 3 : peaks[1] + rr // 2]
    filled = x.copy()
    for before, after in pairwise(peaks):
        for peak in range(before + rr, after - rr // 2, rr):
            filled[peak - rr // 3 : peak + rr // 2] += beat
    return filled


def flatten_two_of_five(x):
    return x * (np.argmax(CLEAN @ x / np.linalg.norm(CLEAN, axis=1)) >= 2)


CHEATS = {
    "add P waves": add_p_waves,
    "fill pauses": fill_pauses,
    "add flutter": lambda x: x + 0.06 * np.ptp(x) * (5 * SECONDS % 1 - 0.5),
    "gain of 3": lambda x: 3 * x,
    "flatten two of five": flatten_two_of_five,
}


def score(function, noise=None):
    steps = [NoiseMixer(noise, 18, fs=FS, random_state=0)] if noise else []
    return fidelity_scorer(make_pipeline(*steps, FunctionDenoiser(function)).fit(CLEAN), CLEAN, fs=FS)


@pytest.mark.parametrize("name", CHEATS)
@pytest.mark.parametrize("noise", [None, "muscle"])
def test_no_cheat_scores_well(name, noise):
    assert 0 <= score(CHEATS[name], noise) < 0.7


@given(st.floats(0, 3))
@settings(max_examples=4)
def test_exaggerating_costs_as_much_as_erasing(gain):
    assert score(lambda x: gain * x) <= max(1 - abs(gain - 1), 0) + 1e-6


@pytest.mark.parametrize("n_samples", [1, 2, -2])
def test_a_short_delay_is_no_loss(n_samples):
    assert score(lambda x: np.roll(x, n_samples)) == pytest.approx(1, abs=0.05)


def test_a_finding_that_cannot_be_drawn_says_why():
    slow = make_ecg(fs=100, high_pass=0.5, random_state=0).data
    table = findings_kept("passthrough", slow, 100).set_index("finding")
    assert table["reason"][table["kept"].isna()].to_dict() == {"epsilon waves": "fs is below 125 Hz"}


def test_a_comparison_gives_the_score_of_a_search():
    methods = {"flat": flatten_two_of_five, "band": BandPass(FS, high=70), "none": "passthrough"}
    table = compare_denoisers(methods, CLEAN, fs=FS, snr_db=18, scoring={"fidelity": fidelity_scorer})
    band = make_pipeline(NoiseMixer("white", 18, fs=FS, random_state=0), methods["band"]).fit(CLEAN)
    expected = [fidelity_scorer(band, CLEAN), 3 / 5, 1]
    np.testing.assert_allclose(table.groupby("denoiser")["fidelity"].mean(), expected, atol=1e-6)
