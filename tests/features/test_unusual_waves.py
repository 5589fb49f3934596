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
    assert each_leads_pr(X[0]).count() == 0


@pytest.mark.data("ptbxl")
def test_a_delta_wave_belongs_to_the_complex():
    row = twelve_lead.measured(fetch_ptbxl("461").data).iloc[0]
    assert row["qrs_ms"] >= 120
    assert row["pr_ms"] <= 130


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
    assert found["found %"] >= {"207": 70, "214": 75}.get(record, 96)
    assert found["true %"] >= 95
