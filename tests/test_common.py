"""Find every estimator, and hold it to scikit-learn's checks and to the rules that hold everywhere."""

import inspect
import pickle
import re
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklecg.adaptive import LMS, GuidedCanceller
from sklecg.adaptive._base import Canceller
from sklecg.base import SignalTransformer
from sklecg.datasets import make_ecg
from sklecg.denoise import TrainableDenoiser
from sklecg.features import BeatFeatures, MedianBeat, TwelveLeadFeatures
from sklecg.noise import NoiseMixer
from sklecg.preprocessing import FixLength, Normalize
from sklecg.quality import QualityMask
from sklecg.tuning import AdaptiveFilterCV, Cached
from tests.steps import CLASSES, FS, make

# The second channel of the records here is noise, and scikit-learn's checks make no ECGs at all.
pytestmark = pytest.mark.filterwarnings("ignore:A lead of row")
CANCELLERS = (Canceller, GuidedCanceller)
# It is the job of these to make gaps, or to change the length or the scale.
RESHAPING = (QualityMask, FixLength, Normalize, MedianBeat)
SIGNAL_CLASSES = [kind for kind in CLASSES if issubclass(kind, SignalTransformer) and kind not in RESHAPING]


def records(duration=4):
    clean = make_ecg(3, fs=FS, duration=duration, random_state=1).data
    return NoiseMixer("white", 20, fs=FS, reference="noise", random_state=0).fit_transform(clean)


def lift(X):
    """Append a reference to a 2-D table, and leave anything else for the estimator to refuse."""
    is_table = isinstance(X, np.ndarray | list) or hasattr(X, "__array__")
    if not is_table or np.asarray(X).ndim != 2 or np.asarray(X).size == 0:
        return X
    return np.stack([np.asarray(X), np.roll(np.asarray(X), 1, axis=1)], axis=1)


@pytest.fixture
def cancellers_take_tables(monkeypatch):
    """The checks make 2-D data only, so each table is given a reference on its way in."""
    fit = SignalTransformer.fit
    transform = SignalTransformer.transform
    for kind in CANCELLERS:
        monkeypatch.setattr(kind, "fit", lambda self, X, y=None: fit(self, lift(X), y))
        monkeypatch.setattr(kind, "transform", lambda self, X: transform(self, lift(X)))


def checkable(kind):
    estimator = kind(FS, ["II"]) if kind is TwelveLeadFeatures else make(kind)
    if issubclass(kind, CANCELLERS):  # or scikit-learn would skip every check
        estimator.__sklearn_tags__ = partial(SignalTransformer.__sklearn_tags__, estimator)
    return estimator


def expected_failures(estimator):
    any_length = "rule 1: any length is accepted, not only the fitted one"
    names = ["transformer_general"] + ["n_features_in_after_fitting"] * (
        not isinstance(estimator, CANCELLERS)
    )
    return {f"check_{name}": any_length for name in names}


CHECKS = parametrize_with_checks(
    [
        *map(checkable, CLASSES),
        Cached(Normalize()),
        AdaptiveFilterCV(
            make_pipeline(NoiseMixer(fs=FS, reference="noise", random_state=0), LMS()), [1e-9], [1], cv=2
        ),
    ],
    expected_failed_checks=expected_failures,
)


def check_id(value):
    """Without a rule's address, which differs between pytest's workers."""
    return re.sub(r"at0x\w+", "", CHECKS.kwargs["ids"](value))


# Older scikit-learn gives a generator, which newer pytest refuses.
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), ids=check_id)
def test_scikit_learn_checks(estimator, check, cancellers_take_tables):
    check(clone(estimator))


@pytest.mark.parametrize("kind", CLASSES)
class TestEveryEstimator:
    def test_rows_are_independent_of_each_other_and_of_n_jobs(self, kind):
        X = records()
        fitted = make(kind).fit(X)
        whole = fitted.transform(X)
        np.testing.assert_array_equal(fitted.transform(X[::-1]), whole[::-1])
        np.testing.assert_array_equal(fitted.transform(X[1:2]), whole[1:2])
        if "n_jobs" in fitted.get_params():
            np.testing.assert_array_equal(fitted.set_params(n_jobs=2).transform(X), whole)

    def test_records_of_unequal_length_come_back_as_each_alone(self, kind):
        rows = [row[:, :n_times] for row, n_times in zip(records(), (1000, 800, 911), strict=True)]
        if kind is BeatFeatures:
            with pytest.raises(ValueError, match="of one length"):
                make(kind).fit(rows)
            return
        fitted = make(kind).fit(rows)
        result = fitted.transform(rows)
        assert isinstance(
            result,
            list
            if isinstance(fitted, SignalTransformer) and kind not in (FixLength, MedianBeat)
            else np.ndarray,
        )
        for row, own in zip(rows, result, strict=True):
            np.testing.assert_array_equal(own, fitted.transform(row[None])[0])

    def test_clones_and_pickles(self, kind):
        X = records()
        fitted = make(kind).fit(X)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(X), fitted.transform(X))
        np.testing.assert_array_equal(clone(fitted).fit_transform(X, ["a", "b", "a"]), fitted.transform(X))
        with pytest.raises(NotFittedError):
            clone(fitted).transform(X)

    def test_wrong_shapes_show_the_remedy(self, kind):
        with pytest.raises(ValueError, match=r"x\[None\]"):
            make(kind).fit(np.ones(500))
        with pytest.raises(ValueError, match=r"X\.T"):
            make(kind).fit(records()).transform(np.ones((650_000, 2)))

    def test_infinity_names_the_row_and_sample(self, kind):
        X = records()
        fitted = make(kind).fit(X)
        X[2, 1, 77] = -np.inf
        for method in (fitted.transform, fitted.fit):
            with pytest.raises(ValueError, match="row 2, channel 1, sample 77"):
                method(X)

    def test_types_are_kept_or_cast_and_input_is_untouched(self, kind):
        counts = (records() * 15_000).astype(np.int16)
        as_floats = counts.astype(float)
        counts.flags.writeable = as_floats.flags.writeable = False
        np.testing.assert_array_equal(make(kind).fit_transform(counts), make(kind).fit_transform(as_floats))
        assert make(kind).fit_transform(counts.astype(np.float32)).dtype == np.float32

    def test_parameters_are_explicit_documented_and_fs_has_no_default(self, kind):
        for name, parameter in inspect.signature(kind).parameters.items():
            assert parameter.kind != parameter.VAR_KEYWORD
            assert name != "fs" or parameter.default is parameter.empty
            assert name in kind.__doc__


@pytest.mark.parametrize("kind", SIGNAL_CLASSES)
class TestEverySignalTransformer:
    @pytest.mark.parametrize("n_times", [1, 2, 7, 33, 1001])
    def test_takes_any_length(self, kind, n_times):
        result = make(kind).fit(records()).transform(records(5)[..., 100 : 100 + n_times])
        assert result.shape[-1] == n_times
        assert np.isfinite(result).all()

    def test_gaps_stay_in_place(self, kind):
        X = records()
        X[0, 0, :3] = X[0, 0, 300] = X[0, 0, 400:650] = X[0, 0, -1] = X[1, 0] = np.nan
        result = make(kind).fit_transform(X).reshape(3, -1, X.shape[2])
        np.testing.assert_array_equal(np.isnan(result[:, 0]), np.isnan(X[:, 0]))
        assert not np.isnan(result[:, 1:]).any()
        assert np.nanmax(np.abs(result[0, 0])) < 3 * np.nanmax(np.abs(X[0]))

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("level", [0.0, 1024.0])
    def test_a_flat_lead_stays_finite(self, kind, level):
        flat = np.full((1, 2, 1000), level)
        learned = records() if kind is TrainableDenoiser else flat  # which refuses to learn from nothing
        fitted = make(kind).fit(learned)
        assert np.isfinite(fitted.transform(flat)).all()

    @pytest.mark.parametrize("scale", [2.0**-10, 2.0**10])
    def test_defaults_work_in_any_unit(self, kind, scale):
        X = records()
        usual, scaled = (
            make(kind).fit_transform(X * s).reshape(3, -1, X.shape[2])[:, 0] / s for s in (1, scale)
        )
        if kind is NoiseMixer:  # other values draw other noise, of the same power
            usual, scaled = (np.mean((x - X[:, 0]) ** 2) for x in (usual, scaled))
        np.testing.assert_allclose(scaled, usual, atol=1e-4)
