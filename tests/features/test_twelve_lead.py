import numpy as np
import pytest
from hypothesis import given, strategies as st

from benchmarks import twelve_lead as benchmark
from sklecg.datasets import fetch_chapman, make_ecg
from sklecg.features import TwelveLeadFeatures, delineate_leads, median_beat
from sklecg.io import read_record
from sklecg.plotting import plot_twelve_lead

ECG = make_ecg(fs=500, heart_rate=66, variability=0, random_state=0)
NAMES = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def twelve_leads(axis=60, x=ECG.data[0]):
    """By Einthoven's triangle and Goldberger's leads."""
    first, second, third = np.cos(np.radians(axis - np.array([0, 60, 120])))
    limbs = [first, second, third, -(first + second) / 2, (first - third) / 2, (second + third) / 2]
    return np.outer([*limbs, -0.6, -0.9, 0.5, 1.3, 1.2, 0.9], x)


def measured(X, **options):
    return TwelveLeadFeatures(500, **options).set_output(transform="pandas").fit_transform(X[None]).iloc[0]


@given(st.integers(-179, 179).filter(lambda axis: axis % 30))
def test_simulated_axes(axis):
    np.testing.assert_allclose(
        measured(twelve_leads(axis)[:2], leads=NAMES[:2]).filter(like="axis"), axis, atol=1
    )


def test_intervals_and_amplitudes_are_the_simulated_ones_under_wander(rng):
    x = ECG.data[0]
    waves = ECG.waves[0].iloc[4]
    row = measured(twelve_leads(45) + np.sin(np.arange(5000) / 500) + rng.normal(0, 0.02, (12, 5000)))
    assert row["heart_rate_bpm"] == pytest.approx(66, abs=0.2)
    assert row["pr_ms"] == pytest.approx(2 * (waves.qrs_onset - waves.p_onset), abs=12)
    assert row["qrs_ms"] == pytest.approx(2 * (waves.qrs_offset - waves.qrs_onset), abs=10)
    assert row["qt_ms"] == pytest.approx(2 * (waves.t_offset - waves.qrs_onset), abs=15)
    assert row["qtc_ms"] == pytest.approx(row["qt_ms"] * (66 / 60) ** 0.5, abs=1)
    second = np.cos(np.radians(15)) * x
    expected = [
        second[int(waves.p_peak)],
        second.max(),
        second.min(),
        0,
        second[int(waves.t_peak)],
        -0.9 * x.max(),
    ]
    np.testing.assert_allclose(
        row[["II_p_mv", "II_r_mv", "II_s_mv", "II_st_mv", "II_t_mv", "V2_s_mv"]], expected, atol=0.04
    )


@pytest.mark.parametrize("fault", ["flat", "missing", "noise"])
def test_a_dead_lead_is_nan_in_its_own_columns_alone(fault, rng):
    X = twelve_leads(45)
    X[8] = {"flat": 0, "missing": np.nan, "noise": rng.normal(size=5000)}[fault]
    with pytest.warns(UserWarning, match="A lead of row 0"):
        row = measured(X)
    assert set(row.index[row.isna()]) == set(row.filter(like="V3_").index)


def test_no_heart_is_all_nan(rng):
    with pytest.warns(UserWarning, match="A lead of row 0"):
        assert measured(rng.normal(size=(12, 5000))).isna().all()


def test_lead_names_give_any_order_and_missing_limb_leads():
    X = twelve_leads(45)
    channels = np.vstack([X[:5:-1], -X[3], X[1], np.ones(5000)])
    named = measured(channels, leads=[*NAMES[:5:-1], "-AVR", "lead ii", "Resp"])
    np.testing.assert_allclose(named, measured(X), atol=1e-3)
    with pytest.raises(ValueError, match="leads="):
        measured(X[:3])


@pytest.mark.parametrize("units_per_mv", [1e-3, 1, 200, 1000])
def test_a_blip_does_not_hide_a_q_wave(units_per_mv):
    """In a low lead, where 15 µV is a twentieth of the complex."""
    onsets = ECG.waves[0]["qrs_onset"].to_numpy()[:, None]
    lags = np.arange(5000) - onsets
    X = twelve_leads(45)
    X[6] = np.sum(np.interp(lags, [8, 10, 14, 16, 26, 38], [0, 0.015, 0.015, 0, -0.3, 0]), axis=0)
    X[6] += 0.02 * ECG.data[0]
    row = measured(units_per_mv * X)
    assert row["V1_q_mv"] / units_per_mv == pytest.approx(-0.29, abs=0.03)
    assert row["V1_s_mv"] == 0


@pytest.mark.data("chapman")
def test_swapped_augmented_leads_are_named():
    for X in fetch_chapman().data[:20]:
        with pytest.warns(UserWarning, match="aVL is aVF, and aVF is aVL"):
            measured(X[[0, 1, 2, 3, 5, 4, *range(6, 12)]])


def test_ectopic_beats_stay_out_of_the_median():
    ecg = make_ecg(fs=500, duration=30, heart_rate=66, variability=0, ectopic_rate=0.4, random_state=0)
    X = twelve_leads(x=ecg.data[0])
    is_ventricular = (ecg.annotations[0]["symbol"] == "V").to_numpy()
    np.testing.assert_array_equal(delineate_leads(X, 500)["qrs_onset"].isna(), is_ventricular)
    assert median_beat(X, 500)[1].max() == pytest.approx(
        ecg.data[0, ecg.beats[0][~is_ventricular][0]], abs=0.02
    )


def test_the_sheet_has_each_lead_and_a_rhythm_strip():
    assert [text.get_text() for text in plot_twelve_lead(twelve_leads(45), 500).texts] == [*NAMES, "II"]


@pytest.mark.data("ludb")
def test_against_the_cardiologists_marks():
    errors = benchmark.errors_against_marks().abs().mean()
    assert errors["qrs_ms"] < 10
    assert errors["qt_ms"] < 15


def test_against_a_philips_recorders_own_measurements(shared_folder):
    row = measured(read_record(shared_folder("inputs") / "more" / "philips_sierra.xml").signal)
    errors = row[["pr_ms", "qrs_ms", "qt_ms", "qrs_axis_deg"]] - [144, 84, 352, 78]
    np.testing.assert_array_less(errors.abs(), [10, 10, 15, 12])
    # The rate falls from 104 to 71 in this strip. Its 14 beats span 9.564 s; the recorder states 84.
    assert row["heart_rate_bpm"] == pytest.approx(13 * 60 / 9.564, abs=0.1)
