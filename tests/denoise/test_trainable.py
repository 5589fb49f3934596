"""TrainableDenoiser on simulated hearts. tests/denoise/test_trainable_targets.py has the real ones."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import signal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from typer.testing import CliRunner

from sklecg.cli import app
from sklecg.datasets import make_ecg
from sklecg.denoise import BandPass, ECGDenoiser, TrainableDenoiser
from sklecg.io import Record, read_record, write_record
from sklecg.metrics import snr, snri_scorer
from sklecg.noise import NoiseMixer
from sklecg.tuning import Cached, compare_denoisers, save_settings
from sklecg.workflows import denoise_file

FS = 250


def hearts(n_records=8, fs=FS, duration=4, seed=0):
    return make_ecg(n_records, fs=fs, duration=duration, high_pass=0.5, random_state=seed).data


def mixer(fs=FS, snr_db=6, **options):
    return NoiseMixer("bursts", snr_db, fs=fs, random_state=0, **options)


@pytest.fixture(scope="module")
def torch():
    pytest.importorskip("onnx", reason="needs the train extra")
    return pytest.importorskip("torch", reason="needs the train extra")


@pytest.fixture(scope="module")
def make(torch):
    return lambda fs=FS, **options: TrainableDenoiser(fs, **{"max_iter": 2, "random_state": 0} | options)


@pytest.fixture(scope="module")
def fitted(make):
    return make(noise=mixer(), max_iter=20).fit(hearts())


@pytest.fixture(scope="module")
def keeps_baseline(make):
    """Fitted to a truth that ECGDenoiser would change, in windows of 2 s."""
    clean = hearts(duration=2) + np.linspace(-3, 3, 8)[:, None]
    return make(max_iter=4).fit(mixer(remove_mean=True).fit_transform(clean), clean)


@pytest.fixture
def noisy():
    return mixer().fit_transform(hearts(2, duration=25, seed=1))


def test_it_learns_and_says_how(fitted, noisy):
    clean = hearts(2, duration=25, seed=1)
    assert snr(clean, fitted.transform(noisy)) > snr(clean, ECGDenoiser(FS).fit_transform(noisy)) + 1
    assert fitted.loss_curve_.shape == (fitted.n_iter_,) == (20,)
    assert fitted.validation_steps_.tolist() == list(range(0, 21, 2))
    assert fitted.best_iter_ == fitted.validation_steps_[fitted.validation_scores_.argmax()]
    assert fitted.findings_drawn_
    assert fitted.is_guarded_


def test_steps_that_do_harm_are_not_kept(make, noisy):
    first, second = (make(noise=mixer(), learning_rate=rate).fit(hearts()) for rate in (0.03, 0.05))
    assert first.best_iter_ == 0
    assert first.validation_scores_[-1] < first.validation_scores_[0]
    np.testing.assert_array_equal(first.transform(noisy), second.transform(noisy))


def test_a_seed_decides_all_on_any_thread_and_leaves_pytorch_as_it_was(make, torch, noisy):
    def fit(seed):
        return make(noise=mixer(), pretrained=False, random_state=seed).fit(hearts()).transform(noisy)

    state = torch.get_rng_state(), torch.get_num_threads()
    alone = fit(0)
    assert torch.equal(torch.get_rng_state(), state[0])
    assert torch.get_num_threads() == state[1]
    with ThreadPoolExecutor(2) as pool:
        again, other = pool.map(fit, [0, 1])
    np.testing.assert_array_equal(again, alone)
    assert not np.allclose(other, alone)


def test_held_out_patients_never_train(make):
    """Only a change to them leaves every step's loss as it was."""
    groups = np.repeat(["ann", "bob"], 4)
    clean = hearts()
    usual = make(noise=mixer()).fit(clean, groups=groups)
    unmoved = []
    for name in ("ann", "bob"):
        changed = np.where((groups == name)[:, None], hearts(seed=5), clean)
        again = make(noise=mixer()).fit(changed, groups=groups)
        unmoved.append(np.array_equal(again.loss_curve_, usual.loss_curve_))
    assert sorted(unmoved) == [False, True]


def test_progress_shows_only_if_asked(make, capsys):
    make(noise=mixer()).fit(hearts())
    assert capsys.readouterr().out == ""
    make(noise=mixer(), verbose=True).fit(hearts())
    assert "step 2 of 2: held-out SNR" in capsys.readouterr().out


@pytest.mark.parametrize(("fs", "seconds"), [(50, 6), (128.5, 1), (1000, 1.5)])
def test_any_rate_and_length_with_gaps(make, fs, seconds):
    records = hearts(6, fs, 8).reshape(3, 2, -1)
    clean = [x[:, : round(fs * seconds) + extra] for extra, x in enumerate(records)]
    clean[0][0, 3] = clean[1][1, 20:] = np.nan
    denoiser = make(fs, noise=mixer(fs)).fit(clean)
    assert np.isfinite([*denoiser.loss_curve_, *denoiser.validation_scores_]).all()
    for given, result in zip(clean, denoiser.transform(clean), strict=True):
        np.testing.assert_array_equal(np.isnan(result), np.isnan(given))


def test_an_artefact_may_rest_for_longer_than_a_window(make, rng):
    artefact = rng.normal(size=60 * FS) * (np.arange(60 * FS) // (10 * FS) % 2)
    denoiser = make(noise=NoiseMixer(artefact, 6, fs=FS)).fit(hearts())
    assert np.isfinite(denoiser.loss_curve_).all()
    with pytest.raises(ValueError, match="flat"):
        make(noise=NoiseMixer(0 * artefact, 6, fs=FS)).fit(hearts())


def _hum(clean, fs, hz):
    return clean + 0.3 * np.sin(2 * np.pi * hz * np.arange(clean.shape[1]) / fs + clean[:, :1] * 1e3)


def _with_baseline(clean):
    seconds = np.arange(clean.shape[1]) / FS
    raw = clean + 5 * clean[:, 50:51] + 2 + np.sin(seconds + 1e3 * clean[:, :1])
    return _hum(raw, FS, 50), raw


def _smoothed(clean):
    return clean, signal.lfilter(np.ones(10) / 10, 1, clean)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pair_of", [_with_baseline, _smoothed, lambda clean: (_hum(clean, FS, 50) * -200 + 1024, clean)]
)
def test_it_learns_maps_that_the_shipped_model_would_overrule(make, pair_of):
    denoiser = make(max_iter=100, learning_rate=1e-3).fit(*pair_of(hearts(40)))
    given, truth = pair_of(hearts(seed=1))
    assert not denoiser.is_guarded_
    assert denoiser.findings_drawn_ == (pair_of is not _smoothed)
    errors = np.mean((denoiser.transform(given) - truth) ** 2, axis=1)
    assert np.mean(10 * np.log10(truth.var(axis=1) / errors)) > 18


def test_an_artefact_too_fast_for_the_network_goes_too(make):
    """The truth's own hiss is kept, so the network seems to keep all that is fast."""
    clean = NoiseMixer("white", 25, fs=1000, random_state=0).fit_transform(hearts(fs=1000))
    denoised = make(1000).fit(_hum(clean, 1000, 250), clean).transform(_hum(clean, 1000, 250))
    hz, power = signal.welch(denoised, 1000, nperseg=1000)
    assert power[:, hz == 250].max() < 1e-4 * 0.3**2


def test_findings_are_drawn_only_into_a_rhythm_and_if_wanted(make):
    assert not make(noise=mixer(), draw_findings=False).fit(hearts()).findings_drawn_
    single = hearts()[:, : FS // 2]
    assert not make(noise=mixer()).fit(np.pad(single, ((0, 0), (16, 200)))).findings_drawn_


def test_a_lead_that_is_off_gets_no_heart_and_no_flat_line(fitted, rng):
    noise = signal.lfilter([1], [1, -0.9], rng.normal(size=(3, 10 * FS)))
    assert snr(BandPass(FS).fit_transform(noise), fitted.transform(noise)) > 6
    assert fitted.transform_with_quality(noise)[1].max() < 0.5


def test_behind_a_mixer_it_needs_no_y(make, noisy):
    clean = hearts()
    steps = make_pipeline(mixer(fit_only=True), make())
    with_truth = clone(steps).fit(clean, clean).transform(noisy)
    np.testing.assert_array_equal(clone(steps).fit(clean).transform(noisy), with_truth)
    np.testing.assert_array_equal(clone(steps).fit(clean, [0, 1] * 4).transform(noisy), with_truth)
    grid = {"trainabledenoiser__learning_rate": [4e-4, 0.05]}
    search = GridSearchCV(steps, grid, scoring=snri_scorer, cv=2, error_score="raise").fit(clean)
    assert search.best_score_ > 3


def test_compare_denoisers_takes_one_with_its_own_noise(make):
    denoisers = {"pairs": make(), "both": make(noise=mixer())}
    table = compare_denoisers(denoisers, hearts(4), fs=FS, noise="bursts", cv=2)
    assert table.groupby("denoiser")["snri"].mean().min() > 3


@pytest.mark.parametrize("name", ["fitted", "keeps_baseline"])
def test_a_file_gets_the_same_from_python_and_from_the_command(name, request, noisy, tmp_path):
    denoiser = request.getfixturevalue(name)
    write_record(tmp_path / "in.csv", Record(noisy + 1, FS, ["I", "II"], ["mV", "mV"]))
    expected = denoiser.transform(read_record(tmp_path / "in.csv").signal)
    denoiser.save(tmp_path / "mine.onnx")
    denoise_file(tmp_path / "in.csv", tmp_path / "python.csv", denoiser)
    words = ["denoise", tmp_path / "in.csv", "-o", tmp_path / "command.csv", "--plot"]
    result = CliRunner().invoke(app, [*map(str, words), "-p", f"model={tmp_path / 'mine.onnx'}"])
    assert result.exit_code == 0, result.output
    for route in ("python", "command"):
        np.testing.assert_allclose(read_record(tmp_path / f"{route}.csv").signal, expected, atol=1e-4)
    assert (abs(expected.mean() - 1) < 0.1) == (name == "keeps_baseline")
    with pytest.raises(FileExistsError):
        denoiser.save(tmp_path / "mine.onnx")
    with pytest.raises(ValueError, match="each lead alone"):
        ECGDenoiser(FS, model=tmp_path / "mine.onnx", across_leads=True).fit(noisy)


def test_a_file_of_a_later_release_is_refused(fitted, noisy, tmp_path):
    path = tmp_path / "mine.onnx"
    fitted.save(path)
    path.write_bytes(path.read_bytes().replace(b'{"version": 1,', b'{"version": 2,'))
    with pytest.raises(ValueError, match="upgrade sklecg"):
        ECGDenoiser(FS, model=path).fit(noisy)


def test_an_offset_or_another_unit_changes_nothing_that_is_learned(make):
    beats = np.pad(hearts()[:, : FS // 2], ((0, 0), (16, 200)))
    noisy = mixer().fit_transform(beats)
    usual, shifted = (make().fit(noisy + level, beats + level) for level in (100, 1024))
    np.testing.assert_allclose(usual.loss_curve_, shifted.loss_curve_, atol=0.1)
    small, large = (make().fit(noisy, unit * beats) for unit in (2.0**3, 2.0**10))
    np.testing.assert_allclose(large.estimate_error(noisy), 2**7 * small.estimate_error(noisy), rtol=1e-3)


def test_a_cache_keeps_the_weights_and_tells_them_apart(fitted, keeps_baseline, noisy, tmp_path):
    for denoiser in (fitted, keeps_baseline):
        expected = denoiser.transform(noisy)
        for step in (denoiser, FrozenEstimator(denoiser), make_pipeline("passthrough", denoiser)):
            np.testing.assert_array_equal(clone(Cached(step, tmp_path)).fit_transform(noisy), expected)


@pytest.mark.slow
def test_a_fitted_one_needs_no_pytorch(fitted, noisy, tmp_path):
    (tmp_path / "in.pickle").write_bytes(pickle.dumps((fitted, noisy, fitted.transform(noisy))))
    code = """if True:
        import pickle, sys, numpy as np
        class Missing:
            def find_spec(self, name, *_):
                if name in ("torch", "onnx"):
                    raise ModuleNotFoundError(name)
        sys.meta_path.insert(0, Missing())
        from sklecg import streaming, tuning
        denoiser, noisy, expected = pickle.load(open("in.pickle", "rb"))
        assert np.array_equal(tuning.Cached(denoiser).fit_transform(noisy), expected)
        assert streaming.stream(denoiser).transform(noisy).size
        denoiser.save("mine.onnx")
        denoiser.fit(noisy)
    """
    result = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert 'Install the extra "train"' in result.stderr.splitlines()[-1]
    assert (tmp_path / "mine.onnx").exists()


def test_settings_refuse_it_and_name_save(tmp_path):
    with pytest.raises(ValueError, match=r"save\(path\)"):
        save_settings(tmp_path / "s.json", TrainableDenoiser(FS), fs=FS)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, {}, "no truth to learn from"),
        ({}, {"y": np.arange(8)}, "no truth to learn from"),
        ({}, {"y": hearts()[:, :-1]}, "y has shape"),
        ({"noise": mixer()}, {"y": hearts()[:4]}, "y has shape"),
        ({}, {"y": hearts() * np.nan}, "no signal to learn from"),
        ({"noise": "em"}, {}, "must be a mixer"),
        ({"noise": mixer(360)}, {}, "360"),
        ({"noise": mixer()}, {"groups": [1, 2]}, "each of the 8 records"),
        ({"noise": mixer(), "max_iter": 0}, {}, "max_iter"),
        ({"noise": mixer(), "learning_rate": "fast"}, {}, "learning_rate"),
    ],
)
def test_a_mistake_is_named_and_leaves_it_unfitted(options, arguments, message, tmp_path):
    denoiser = TrainableDenoiser(FS, **options)
    with pytest.raises(ValueError, match=message):
        denoiser.fit(hearts(), **arguments)
    with pytest.raises(NotFittedError):
        denoiser.transform(hearts())
    with pytest.raises(NotFittedError):
        denoiser.save(tmp_path / "mine.onnx")
