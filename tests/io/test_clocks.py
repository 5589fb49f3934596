"""Clocks as Bluetooth sensors and hobby boards write them. A sample's value is its true time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from sklecg.datasets import make_ecg
from sklecg.io import ReadOptions, read_record
from sklecg.workflows import measure_file


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("clocks") / "in.csv"

    def save_and_read(stamps, values, index=False, **options):
        pd.DataFrame({"time_s": np.round(stamps, 4), "ecg_mV": values}).to_csv(path, index=index)
        return read_record(path, **options)

    return save_and_read


def packets(fs, size, n_packets, lost=(), delays=0.0, spacing=0.0):
    """Each packet is stamped when it is full, plus its delay. Its rows follow `spacing` apart."""
    kept = np.setdiff1d(np.arange(n_packets), lost)
    arrivals = ((np.arange(n_packets) + 1) * size / fs + delays)[kept]
    busy = np.arange(len(kept) * size) * spacing
    stamps = np.maximum.accumulate(np.repeat(arrivals - busy[::size], size)) + busy
    return stamps, (kept[:, None] * size + np.arange(size)).ravel() / fs


def assert_each_sample_is_in_its_place(record, fs, n_samples):
    (times,) = record.signal
    assert record.fs == fs
    assert np.isfinite(times).sum() == n_samples
    assert np.nanmax(np.abs(times - np.arange(len(times)) / fs)) < 1e-9


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("first_rows_only", [False, True])
def test_lost_packets_are_gaps_and_the_rate_holds(read, index, first_rows_only):
    stamps, times = packets(130, 73, 107, lost=[9, 10, 23, 37, 38, 39, 52, 66, 80, 81, 95])
    if first_rows_only:
        stamps[np.arange(len(stamps)) % 73 > 0] = np.nan
    with pytest.raises(ValueError, match="jumps by 147 samples after data row 657.*--timing fill"):
        read(stamps, times, index)
    assert_each_sample_is_in_its_place(read(stamps, times, index, timing="fill"), 130, len(times))


@given(st.integers(0, 1000), st.sampled_from([(130, 73), (250, 20), (512, 16)]), st.floats(0.01, 0.3))
def test_any_packets_may_be_lost(read, seed, sensor, share):
    lost = 1 + np.flatnonzero(np.random.default_rng(seed).random(148) < share)
    stamps, times = packets(*sensor, 150, lost)
    assert_each_sample_is_in_its_place(read(stamps, times, timing="fill"), sensor[0], len(times))


@pytest.mark.parametrize("timing", ["strict", "fill"])
@pytest.mark.parametrize(("late_by", "spacing"), [(0.06, 3e-4), (0.3, 3e-4), (2, 0), (0.06, 1.2e-3)])
def test_late_packets_are_no_gap(read, timing, late_by, spacing, rng):
    delays = rng.uniform(0, 0.01, 750) + late_by * (rng.random(750) < 0.003 / late_by)
    stamps, times = packets(250, 20, 750, delays=delays, spacing=spacing)
    assert_each_sample_is_in_its_place(read(stamps, times, timing=timing), 250, 15_000)


def test_late_and_lost_packets_are_told_apart_in_one_file(read, rng):
    delays = rng.uniform(0, 0.01, 400)
    delays[[30, 150, 270, 399]] += 0.16
    stamps, times = packets(250, 20, 400, [90, 91, 200], delays, 3e-4)
    assert_each_sample_is_in_its_place(read(stamps, times, timing="fill"), 250, len(times))


@pytest.mark.parametrize("turn", [0.015, 0.03, 0.045, 0.06, 0.1])
def test_packets_that_wait_for_the_radios_turn(read, turn):
    stamps, times = packets(250, 20, 400)
    assert_each_sample_is_in_its_place(read(np.ceil(stamps / turn) * turn, times), 250, 8000)


def test_skips_at_even_intervals_are_in_doubt_until_the_rate_is_given(read):
    stamps, times = packets(130, 73, 130, lost=range(6, 130, 13))
    with pytest.warns(UserWarning, match="130 Hz if packets are lost, and 120 Hz if they only wait"):
        assert read(stamps, times, timing="fill").fs == 130
    assert_each_sample_is_in_its_place(read(stamps, times, timing="fill", fs=130), 130, len(times))
    assert read(stamps, times, fs=120).signal.shape == (1, len(times))


def test_losses_that_jitter_hides_get_a_warning(read, rng):
    stamps, times = packets(250, 20, 750, [300, 320, 340], rng.uniform(0, 0.15, 750))
    with pytest.warns(UserWarning, match="some may be lost.*sensor's own clock"):
        read(stamps, times, timing="fill")


def test_a_stalled_serial_port_catches_up(read):
    times = np.arange(5000) / 250
    stamps = times.copy()
    stamps[2000:2100] = np.linspace(times[2098], times[2099], 100)
    assert_each_sample_is_in_its_place(read(stamps, times), 250, 5000)


@pytest.mark.parametrize(
    "rates", [np.linspace(250, 225, 9000), np.repeat([250, 225], 4500), np.repeat([201, 250], 4500)]
)
def test_a_logger_that_changes_its_pace_is_put_on_an_even_grid(read, rates):
    times = np.cumsum(1 / rates) - 1 / rates[0]
    kept = np.r_[:3000, 3200:9000]
    values = np.where(np.arange(9000) == 500, np.nan, times)
    with pytest.warns(UserWarning, match="even grid.*between 2[02]. and 2[45]. Hz"):
        record = read(times[kept], values[kept], timing="fill")
    grid = np.arange(record.signal.shape[1]) / record.fs
    is_missing = ((times[499] < grid) & (grid < times[501])) | ((times[2999] < grid) & (grid < times[3200]))
    np.testing.assert_allclose(record.signal[0], np.where(is_missing, np.nan, grid), atol=2e-4)
    assert read(times, times, timing="ignore", fs=250).signal[0] == pytest.approx(times)


def test_row_numbers_do_not_vouch_for_a_slowing_logger(read, rng):
    times = np.cumsum(1 / np.linspace(250, 225, 9000))
    with pytest.warns(UserWarning, match="even grid"):
        record = read(times + rng.uniform(0, 0.002, 9000), times, index=True)
    assert np.ptp(record.signal[0] - np.arange(record.signal.shape[1]) / record.fs) < 0.003


def test_a_slowing_logger_with_whole_seconds_is_refused(read):
    times = np.cumsum(1 / np.linspace(250, 225, 15_000))
    with pytest.raises(ValueError, match="rate that moves between.*--timing ignore"):
        read(np.floor(times), times)


def test_a_crystals_drift_leaves_the_samples_as_they_are(read):
    times = np.cumsum(1 / np.linspace(250, 250.2, 30_000))
    np.testing.assert_allclose(read(times, times).signal[0], times)


def test_a_clock_that_is_set_back_is_refused(read):
    times = np.r_[:500, 400:900] / 250
    with pytest.raises(ValueError, match="backwards after data row 500"):
        read(times, times, timing="fill")


def test_a_slowing_loggers_variability_is_the_hearts(tmp_path):
    ecg = make_ecg(fs=1000, duration=60, variability=0.02, random_state=0)
    times = np.cumsum(1 / np.linspace(250, 225, 14_000))
    values = np.interp(times, np.arange(60_000) / 1000, ecg.data[0])
    pd.DataFrame({"time_s": times.round(4), "ecg_mV": values}).to_csv(tmp_path / "in.csv", index=False)
    with pytest.warns(UserWarning, match="even grid"):
        table = measure_file(tmp_path / "in.csv")
    assert table["sdnn_ms"].item() == pytest.approx(np.diff(ecg.beats[0]).std(), abs=1.5)


@pytest.mark.filterwarnings("ignore:The samples were put on an even grid")
@pytest.mark.parametrize(
    ("name", "fs", "n_gaps"),
    [("lost_packets", 130, 7), ("stamped_on_arrival", 250, 0), ("slowing_logger", 237, 0)],
)
def test_the_users_files(shared_folder, name, fs, n_gaps):
    path = shared_folder("inputs") / "devices" / f"{name}.csv"
    table = measure_file(path, options=ReadOptions(timing="fill"))
    assert read_record(path, timing="fill").fs == fs
    assert (table.attrs["episodes"]["kind"] == "gap").sum() == n_gaps
    assert table[["heart_rate_bpm", "sdnn_ms"]].iloc[0].tolist() == pytest.approx([74, 25], abs=1)
