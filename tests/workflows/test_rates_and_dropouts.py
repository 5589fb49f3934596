import edfio
import numpy as np
import pytest

from sklecg._ecg.dropouts import find_dropouts
from sklecg.datasets import make_ecg
from sklecg.denoise import ECGDenoiser, ImpulseRemover
from sklecg.io import Record, open_record, read_record, write_record
from sklecg.metrics import snr
from sklecg.workflows import _picture, denoise_file


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("fs", [99.97, 50, 39.99])
def test_slow_recordings_are_denoised(fs, rng):
    clean = make_ecg(fs=fs, duration=30, high_pass=0.5, random_state=0).data
    noisy = clean + rng.normal(0, clean.std(), clean.shape)
    write_record("in.csv", Record(noisy, fs, ["II"], ["mV"]))
    denoise_file("in.csv", "out.csv")
    assert snr(clean, read_record("out.csv").signal) > 6


def test_a_rate_that_is_too_low_has_a_remedy():
    ImpulseRemover(99.97).fit(np.ones((1, 50)))
    for step in (ECGDenoiser(25), ImpulseRemover(50)):
        with pytest.raises(ValueError, match=r"at least.*Resample\(\d+, to=\d+\).*--method band-pass"):
            step.fit(np.ones((1, 50)))


@pytest.mark.parametrize("every_s", [2.5, 4.3])
@pytest.mark.parametrize("filler", ["nan", "zero", "last value"])
def test_the_pictures_rate_does_not_count_across_dropouts(filler, every_s, rng, monkeypatch):
    lead = make_ecg(fs=250, duration=60, heart_rate=75, random_state=0).data[0] + rng.normal(0, 0.01, 15_000)
    for start in np.arange(500, 14_500, 250 * every_s).astype(int):
        lead[start : start + 150] = {"nan": np.nan, "zero": 0, "last value": lead[start]}[filler]
    write_record("in.csv", Record(lead[None], 250, ["II"], ["mV"]))
    drawn = []
    heart_rates = _picture._heart_rates
    monkeypatch.setattr(_picture, "_heart_rates", lambda leads: drawn.append(heart_rates(leads)) or drawn[0])
    denoise_file("in.csv", "out.csv", picture="out.png")
    np.testing.assert_allclose(drawn[0][1], 75, atol=4)


@pytest.mark.parametrize("step", [1e-12, 0.001, 0.05, 0.3])
def test_a_slow_hearts_flat_baseline_is_no_dropout_however_it_is_rounded(step):
    lead = make_ecg(fs=250, duration=60, heart_rate=40, random_state=0).data[0]
    assert not len(find_dropouts(np.rint(lead / step) * step, 250))


def seconds_under(prefix):
    marks = [mark for mark in edfio.read_edf("out.edf").annotations if mark.text.startswith(prefix)]
    return {
        second for mark in marks for second in range(round(mark.onset), round(mark.onset + mark.duration))
    }


@pytest.mark.filterwarnings("ignore:.* shows no heart")
@pytest.mark.parametrize("names", [["I", "II"], ["ECG", "ECG"]])
@pytest.mark.parametrize("off", [0, np.nan])
def test_only_the_time_in_which_no_lead_can_be_read_is_bad(names, off):
    leads = np.tile(make_ecg(fs=250, duration=30, random_state=0).data, (2, 1))
    leads[0, 5000:7000] = off
    leads[1, 500:] = off
    write_record("in.csv", Record(leads, 250, names, ["mV"] * 2))
    denoise_file("in.csv", "out.edf")
    assert seconds_under("BAD") == set(range(20, 28))
    assert seconds_under("Unreadable") == set(range(2, 30)) - set(range(20, 28))
    source = open_record("out.edf")
    assert sorted(source.unreadable().values()) == [[(2, 30)], [(20, 28)]]
    assert not source.context().annotations


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* shows no heart")
def test_mne_keeps_the_epochs_of_a_file_with_one_dead_lead():
    import mne

    leads = make_ecg(fs=250, duration=60, random_state=0).data * [[1], [0]]
    write_record("in.csv", Record(leads, 250, ["I", "II"], ["mV"] * 2))
    denoise_file("in.csv", "out.edf")
    raw = mne.io.read_raw_edf("out.edf", verbose=False)
    assert len(mne.make_fixed_length_epochs(raw, 2, preload=True, verbose=False)) == 30
