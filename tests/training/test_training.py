import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from sklecg._nn.drawing.shapes import scatter_phases
from sklecg._nn.model import load_model
from sklecg._nn.network import MODELS, load_network, split_bands
from sklecg.datasets import make_ecg
from sklecg.datasets._catalogue import DS2
from sklecg.denoise import ECGDenoiser
from sklecg.io import Record, write_record
from training import splits
from training.corpus import with_noise_of
from training.sources import Corpus


def test_no_test_patient_trains_or_validates():
    assert not set(splits.MITDB_TRAIN + splits.MITDB_VALIDATION) & set(DS2)
    assert not {f"sel{name}" for name in DS2} & set(splits.QTDB_RECORDS)
    assert not set(splits.QTDB_TEST + splits.LUDB_TEST) & set(splits.QTDB_TRAIN + splits.LUDB_TRAIN)


def test_scattered_phases_keep_the_spectrum_and_change_the_waves(rng):
    noise = signal.lfilter([1], [1, -0.9], rng.normal(size=36_000))
    others = np.array([scatter_phases(rng, noise) for _ in range(10)])
    ratios = signal.welch(others, 360)[1] / signal.welch(noise, 360)[1]
    np.testing.assert_allclose(ratios[:, 2:-2], 1, atol=0.1)
    assert np.mean([abs(np.corrcoef(noise, other)[0, 1]) for other in others]) < 0.6


def test_a_noisy_recording_gives_its_noise_and_no_other_channel(tmp_path, rng):
    noise = signal.sosfilt(
        signal.butter(2, [20, 60], "bandpass", fs=360, output="sos"), rng.normal(0, 0.3, 21_600)
    )
    lead = make_ecg(fs=360, duration=60, random_state=0).data[0] + noise
    write_record(tmp_path / "a.edf", Record(np.array([lead, 50 * lead]), 360, ["ECG", "AccZ"], ["mV", "g"]))
    corpus = with_noise_of(Corpus({}, {}, {"em": []}, {"em": 1}), [tmp_path / "a.edf"], None)
    assert corpus.noise_shares == {"em": 1, "own": 3}
    assert np.concatenate(corpus.noises["own"]).std() == pytest.approx(noise.std(), rel=0.1)


def test_only_a_sharp_error_in_a_pause_counts_as_an_invented_beat():
    torch = pytest.importorskip("torch", reason="needs the train extra")
    from sklecg._nn.learning.costs import invention

    truth = torch.zeros(4, 3600)
    errors = torch.zeros(4, 3600)
    truth[:, [300, 600, 2700, 3000]] = 10
    errors[0, 1500] = 5
    errors[1, 1500] = 0.5
    errors[2, 620] = 5  # half a beat; a ripple; beside a beat
    errors[3] = 5 * torch.sin(torch.arange(3600) * torch.pi / 3600)
    np.testing.assert_allclose(invention(truth, errors), [0.4, 0, 0, 0], atol=1e-3)


@pytest.mark.slow
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    torch = pytest.importorskip("torch", reason="needs the train extra")
    from argparse import Namespace

    from sklecg._nn.learning import loop
    from training.runs import train

    def run(folder, stop_at=None):
        torch.manual_seed(0)
        model = torch.nn.Linear(4, 4)
        calls = []

        def loss(net, rng):
            calls.append(1)
            if len(calls) == stop_at:
                raise KeyboardInterrupt
            return net(torch.from_numpy(rng.normal(size=(8, 4))).float()).float().square().mean()

        train(model, loss, lambda _: "", Namespace(steps=6, seed=0, run=tmp_path / folder))
        return model.weight.detach().numpy(), len(calls)

    monkeypatch.setattr(loop, "SAVE_EVERY", 2)
    with pytest.raises(KeyboardInterrupt):
        run("broken", stop_at=4)
    resumed, n_steps = run("broken")
    assert n_steps == 4
    np.testing.assert_array_equal(resumed, run("whole")[0])
    with pytest.raises(SystemExit, match="of another network"):
        train(torch.nn.Linear(4, 5), None, None, Namespace(steps=8, seed=0, run=tmp_path / "whole"))


@pytest.mark.slow
def test_a_helper_process_follows_the_weights_and_adds_its_batch(rng):
    torch = pytest.importorskip("torch", reason="needs the train extra")
    from sklecg._nn.learning.gradients import gradient_setter
    from sklecg._nn.learning.unet import Denoiser
    from training.denoiser import batch_loss

    hearts = {"own": [make_ecg(fs=360, duration=30, random_state=0).data]}
    loss = partial(
        batch_loss, corpus=Corpus(hearts, {"own": 1}, {"own": [rng.normal(size=9000)]}, {"own": 1})
    )
    model = Denoiser((8, 8, 8, 8), attention=True)

    def gradient(set_gradients, seed):
        set_gradients(seed)
        flat = torch.cat([p.grad.flatten() for p in model.parameters()]).numpy()
        model.zero_grad()
        return flat

    with gradient_setter(model, loss, 2) as together, gradient_setter(model, loss, 1) as alone:
        gradient(together, [0, 1])
        model.body.head.weight.data *= 5
        mean = (gradient(alone, [0, 2]) + gradient(alone, [0, 2, 1])) / 2
        assert np.linalg.norm(gradient(together, [0, 2]) - mean) < 0.02 * np.linalg.norm(mean)


@pytest.mark.slow
def test_training_starts_from_just_what_the_shipped_model_gives(clean):
    torch = pytest.importorskip("torch", reason="needs the train extra")
    from sklecg._nn.learning.unet import Denoiser
    from sklecg._nn.learning.weights import load_exported

    model = Denoiser((32, 64, 96, 128), attention=True)
    bands, _ = split_bands(clean)
    load_exported(model, MODELS / "denoiser.onnx")
    shipped = load_network(MODELS / "denoiser.onnx").run(None, {"input": bands})
    for ours, theirs in zip(model(torch.from_numpy(bands)), shipped, strict=True):
        np.testing.assert_allclose(ours.detach(), theirs, atol=1e-3)


@pytest.mark.slow
def test_a_model_trained_on_own_files_runs_in_the_estimator(tmp_path, rng, clean):
    pytest.importorskip("torch", reason="needs the train extra")
    leads = make_ecg(2, fs=250, duration=30, random_state=0).data
    leads[0, 3000:3500] = np.nan
    write_record(tmp_path / "clean.edf", Record(leads, 250))
    write_record(tmp_path / "noise.csv", Record(rng.normal(size=(1, 9000)), 250))
    files = ["--clean", tmp_path / "clean.edf", "--noise", tmp_path / "noise.csv", "--run", tmp_path]
    command = [sys.executable, "-m", "training.denoiser", "--steps", "2", "--widths", *"8888", *files]
    subprocess.run([*command, "--calibration-batches", "20"], check=True, cwd=Path(__file__).parents[2])
    assert load_model(tmp_path / "denoiser.onnx").error_weights
    own = ECGDenoiser(360, model=tmp_path / "denoiser.onnx").fit_transform(clean)
    assert np.corrcoef(own[0], clean[0])[0, 1] > 0.9
    assert not np.allclose(own, ECGDenoiser(360).fit_transform(clean))
