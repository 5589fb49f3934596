"""Single beats, cut out and described for a classifier."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.base import TransformerMixin
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._ecg.aami import beats_and_classes
from .._ecg.beat_rows import check_timing, has_timing, read_timing, write_timing
from .._utils.arrays import windows_around
from .._utils.batch import Batch, Ragged, check_finite_batch, count_channels, with_channel_axis
from .._utils.validation import check_fs, check_number
from ..base import RecordEstimator
from ._marks import find_r_peaks
from ._shapes import CHANGE_NAMES, SHAPE_NAMES, BeatShapes
from ._table import lead_feature_names

_BEFORE_S = 0.25
_RR = ("rr_before", "rr_after", "rr_local", "rr_record")
_RHYTHM = ("before_to_local", "after_to_local", "before_to_record", "after_to_record", "after_to_before")


def _beats_and_classes(marks: pd.DataFrame | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(marks, pd.DataFrame):
        return np.asarray(marks, dtype=np.int64), np.full(len(marks), "Q")
    return beats_and_classes(marks.drop(columns="label", errors="ignore") if "symbol" in marks else marks)


def _rr_context(beats: np.ndarray, fs: float) -> np.ndarray:
    rr = np.diff(beats) / fs if len(beats) > 1 else np.ones(1)
    before = np.append(rr[0], rr)[: len(beats)]
    after = np.append(rr, rr[-1])[: len(beats)]
    local = ndimage.uniform_filter1d(before, 21, mode="reflect")
    context = np.column_stack([before, after, local, np.full(len(beats), rr.mean())])
    return context if len(beats) > 1 else context * np.nan


def _usual_beat(windows: np.ndarray, rr: np.ndarray) -> np.ndarray:
    """The median of the beats that came on time, of shape (n_leads, n_times). It needs no labels."""
    on_time = windows[~(rr[:, 0] < 0.92 * rr[:, 2])]
    on_time = on_time if len(on_time) else windows
    sample = on_time[:: max(1, len(on_time) // 500)]
    return np.ma.median(
        np.ma.masked_invalid(sample - np.median(sample, axis=2, keepdims=True)), axis=0
    ).filled(0)


def extract_beats(
    X: ArrayLike,
    fs: float,
    annotations: Sequence[pd.DataFrame | np.ndarray] | None = None,
    *,
    record_ids: ArrayLike | None = None,
    before: float = _BEFORE_S,
    after: float = 0.45,
) -> Bunch:
    """Cut records into beats, each a row for a pipeline that ends in :class:`BeatFeatures` and a classifier.

    Rows are independent, so each carries its context as channels: after its leads come the record's usual
    beat in each lead, and then one channel of timing, which every sklecg transformer passes through.
    Another library's step would damage that channel, which :class:`BeatFeatures` refuses. To put any denoiser
    before a classifier, use :class:`~sklecg.classify.BeatClassifier` on whole records.

    Parameters
    ----------
    X : array-like of shape (n_records, n_times) or (n_records, n_leads, n_times)
    fs : float
        The sampling rate, in Hz.
    annotations : list, optional
        For each record, a DataFrame with ``sample`` and ``symbol`` as from the fetchers, or an array of
        sample positions. By default, beats are found in the first lead.
    record_ids : array-like of shape (n_records,), optional
        By default, the row numbers.
    before, after : float, default=0.25, 0.45
        Seconds around the R peak. A beat at an end of its record repeats the end's value.

    Returns
    -------
    sklearn.utils.Bunch
        data : ndarray of shape (n_beats, 2 * n_leads + 1, n_window)
        target : ndarray of shape (n_beats,), the AAMI class: N, S, V, F, or Q (paced or unlabelled)
        groups : ndarray of shape (n_beats,), the record's id, to keep patients apart in folds
        samples : ndarray of shape (n_beats,), the R peak's position in its record
        rr : DataFrame of the RR interval before and after, and the local and the record's mean, in seconds

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import BeatFeatures, extract_beats
    >>> ecg = make_ecg(2, fs=360, ectopic_rate=0.3, random_state=0)
    >>> beats = extract_beats(ecg.data, 360, ecg.annotations)
    >>> beats.data.shape[1:], BeatFeatures(fs=360).fit_transform(beats.data).shape[1]
    ((3, 252), 27)
    """
    X = with_channel_axis(check_finite_batch(X))
    fs = check_fs(fs, 40)
    n_before = round(check_number("before, in seconds,", before, 0.1, 10) * fs)
    n_after = round(check_number("after, in seconds,", after, 0.15, 10) * fs)
    ids = np.arange(len(X)) if record_ids is None else np.asarray(record_ids)
    annotations = [find_r_peaks(row[0], fs) for row in X] if annotations is None else annotations
    if isinstance(annotations, pd.DataFrame) or not len(annotations) == len(ids) == len(X):
        raise ValueError(
            f"annotations and record_ids must be lists with an entry for each of {len(X)} records."
        )
    beats, classes = zip(*map(_beats_and_classes, annotations), strict=True)
    counts = [len(at) for at in beats]
    n_leads = X.shape[1]
    data = np.full((sum(counts), 2 * n_leads + 1, n_before + n_after), np.nan, X.dtype)
    for index, (at, out) in enumerate(zip(beats, np.split(data, np.cumsum(counts)[:-1]), strict=True)):
        if not len(at):
            continue
        if at[0] < 0 or at[-1] >= X[index].shape[1] or (np.diff(at) <= 0).any():
            raise ValueError(
                f"The beats of row {index} must be increasing sample positions below {X[index].shape[1]}."
            )
        rr = _rr_context(at, fs)
        out[:, :n_leads] = windows_around(X[index], at, n_before, n_after).transpose(1, 0, 2)
        out[:, n_leads:-1] = _usual_beat(out[:, :n_leads], rr)
        write_timing(out, n_before / fs, rr)
    return Bunch(
        data=data,
        target=np.concatenate(classes),
        groups=np.repeat(ids, counts),
        samples=np.concatenate(beats),
        rr=pd.DataFrame(read_timing(data)[1].astype(float), columns=list(_RR)),
    )


class BeatFeatures(TransformerMixin, RecordEstimator):
    """Describe beats by their timing, their shape, and how they differ from the patient's usual beat.

    No feature depends on scale, offset or polarity, which vary more between patients than between classes.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.

    See Also
    --------
    sklecg.classify.BeatClassifier : From whole records to labels, in one step.

    Notes
    -----
    ``X`` is the ``data`` of :func:`extract_beats`. Plain windows, with the R peak 0.25 s in, get the four
    features of shape alone. A flat beat or a gap gives NaN.

    References
    ----------
    de Chazal, O'Dwyer and Reilly, "Automatic classification of heartbeats using ECG morphology and heartbeat
    interval features", IEEE Transactions on Biomedical Engineering 51(7), 2004.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import BeatFeatures, extract_beats
    >>> beats = extract_beats(make_ecg(fs=360, random_state=0).data, 360)
    >>> len(BeatFeatures(360).fit_transform(beats.data)) == len(beats.data)
    True
    """

    fs: float

    def __init__(self, fs: float) -> None:
        self.fs = fs

    def _fit(self, X: Batch) -> None:
        check_fs(self.fs, 40)
        self.has_context_, self.n_leads_ = self._layout(X)

    def _layout(self, X: Batch) -> tuple[bool, int]:
        if isinstance(X, Ragged):
            raise ValueError("Beats must be of one length. For whole records, use classify.BeatClassifier.")
        check_timing(X, self.fs)
        return (True, X.shape[1] // 2) if has_timing(X) else (False, count_channels(X))

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Describe each beat.

        Parameters
        ----------
        X : array-like of shape (n_beats, n_channels, n_window) or (n_beats, n_window)

        Returns
        -------
        ndarray of shape (n_beats, n_features)
        """
        X = check_finite_batch(self._check_fitted_input(X))
        if self._layout(X) != (self.has_context_, self.n_leads_):
            raise ValueError(f"X, of shape {X.shape}, has other channels than in fit. Fit again.")
        X = with_channel_axis(X)
        columns = []
        times = np.arange(X.shape[2]) / self.fs - (read_timing(X)[0][0] if self.has_context_ else _BEFORE_S)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.has_context_:
                before, after, local, record = read_timing(X)[1].T
                columns += [before, after, local, record]
                columns += [before / local, after / local, before / record, after / record, after / before]
            for lead in range(self.n_leads_):
                beat = BeatShapes(X[:, lead], times, self.fs)
                columns += beat.shape()
                if self.has_context_:
                    columns += beat.changes_from(BeatShapes(X[:, self.n_leads_ + lead], times, self.fs))
        features = np.column_stack(columns).astype(X.dtype)
        return np.where(np.isfinite(features), features, np.nan)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the features, of shape (n_features,)."""
        check_is_fitted(self)
        names = lead_feature_names(SHAPE_NAMES + CHANGE_NAMES * self.has_context_, self.n_leads_)
        return np.array([*(_RR + _RHYTHM) * self.has_context_, *names], dtype=object)
