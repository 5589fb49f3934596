"""ECGDenoiser keeps the disease that was recorded, and adds none."""

import numpy as np
import pytest

from benchmarks import findings
from benchmarks.methods import ours
from sklecg.datasets import make_ecg
from sklecg.denoise import ECGDenoiser


@pytest.mark.slow
@pytest.mark.data("chapman", "nstdb")
def test_drawn_findings_stay_with_and_without_noise():
    table = findings.summary(ECGDenoiser(findings.FS))
    seen = table.drop(findings.UNSEEN)
    assert seen["no noise"].min() >= 0.85
    assert seen["ma at 18 dB"].min() >= 0.7
    assert seen["halved, %"].max() <= 10
    assert table.loc[findings.UNSEEN, "no noise"].min() >= 0.8
    assert table.loc[findings.UNSEEN, "ma at 18 dB"].min() >= 0.6


@pytest.mark.data("ludb")
@pytest.mark.parametrize("across_leads", [False, True])
def test_a_real_complete_block_keeps_its_p_waves(across_leads):
    kept = findings.heart_block_kept(ours(across_leads=across_leads))
    assert min(kept[1], np.median(kept)) >= 0.75
    assert kept.min() >= 0.7  # what departs from the median beat also holds each lead's noise


@pytest.mark.slow
@pytest.mark.data("chapman", "ptbxl", "emg_action")
def test_muscle_noise_leaves_the_qrs_complexes_too():
    assert findings.muscle_noise_left(ours())["inside the QRS"] <= 0.36


@pytest.mark.parametrize("pop_mv", [0.2, 2, 20])
def test_a_lead_that_is_off_gets_no_heartbeat_from_the_others(pop_mv, rng):
    leads = rng.uniform(0.5, 1.5, (6, 1)) * make_ecg(fs=500, random_state=0).data
    leads[2] = 0
    leads[2, 2000:] = pop_mv * np.exp(-np.arange(3000) / 40)
    leads += rng.normal(0, 0.003, leads.shape)
    off = ours(across_leads=True)(leads[None], 500)[0, 2]
    assert np.ptp(off[:1950]) < 0.05
    assert np.ptp(off[3500:]) < 0.05


def test_the_users_lead_that_is_off_holds_no_beat(shared_folder):
    leads = np.load(shared_folder("inputs") / "field" / "lead_off_with_a_pop.npy")
    after = ours(across_leads=True)(leads[None], 500)[0, 8].reshape(10, -1)
    is_flat = np.ptp(leads[8].reshape(10, -1), axis=1) < 0.05
    assert is_flat.sum() >= 7
    assert np.ptp(after[is_flat], axis=1).max() < 0.05


@pytest.mark.slow
@pytest.mark.data("cinc2011")
def test_flat_stretches_of_real_leads_gain_nothing():
    assert findings.gains_of_flat_stretches().max() < 0.05
