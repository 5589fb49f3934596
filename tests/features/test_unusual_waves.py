"""Real hearts whose P waves and complexes are not where they usually are."""

import numpy as np
import pytest

from benchmarks import twelve_lead, waves
from sklecg.datasets import fetch_chapman, fetch_ludb, fetch_ptbxl
from sklecg.features import IntervalFeatures
from training import splits


def each_leads_pr(record):
    return IntervalFeatures(500).set_output(transform="pandas").fit_transform(record)["pr_ms"]


@pytest.mark.data("chapman")
def test_a_p_wave_that_rides_on_the_t_wave_has_its_pr():
    X = fetch_chapman("JS00424").data  # first-degree block
    assert 200 <= twelve_lead.measured(X)["pr_ms"].item() <= 240
    assert 200 <= each_leads_pr(X[0])[1] <= 240


@pytest.mark.data("chapman")
def test_flutter_has_no_pr():
    X = fetch_chapman("JS00803").data
    assert twelve_lead.measured(X)["pr_ms"].isna().all()
    assert each_leads_pr(X[0]).count() <= 2


@pytest.mark.data("chapman")
@pytest.mark.xfail(reason="V1 and V2 read a flutter wave as a P wave, with a PR of 95 ms")
def test_no_single_lead_of_flutter_has_a_pr():
    assert each_leads_pr(fetch_chapman("JS00803").data[0]).count() == 0


@pytest.mark.data("ptbxl")
def test_a_delta_wave_makes_a_complex_wide():
    row = twelve_lead.measured(fetch_ptbxl("461").data).iloc[0]
    assert row["qrs_ms"] >= 120
    assert row["pr_ms"] <= 140


@pytest.mark.data("ptbxl")
@pytest.mark.xfail(reason="134 ms: the delta wave's first 15 ms are too flat to mark")
def test_a_delta_wave_makes_a_pr_short():
    assert twelve_lead.measured(fetch_ptbxl("461").data)["pr_ms"].item() <= 120


@pytest.mark.data("ludb")
def test_a_wide_complex_takes_in_no_st_segment():
    records = splits.LUDB_TRAIN + splits.LUDB_VALIDATION + splits.LUDB_TEST
    errors = twelve_lead.errors_against_marks(records)["qrs_ms"]
    marked = twelve_lead.measured(fetch_ludb(records).data)["qrs_ms"] - errors
    assert np.abs(errors[marked > 120].mean()) < 7


@pytest.mark.data("mitdb")
@pytest.mark.parametrize("record", waves.P_WAVE_RECORDS)
def test_the_experts_p_waves(record):
    found = waves.p_waves_of_experts(record)
    assert found["found %"] >= {"207": 75, "214": 80}.get(record, 96)
    assert found["true %"] >= 95
