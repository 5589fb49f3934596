"""TrainableDenoiser."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._ecg.beat_rows import has_timing
from .._evaluation.scores import decibels
from .._utils.arrays import TINY
from .._utils.batch import Batch, check_batch, check_finite_batch, with_channel_axis
from .._utils.files import atomic_files, check_writable
from .._utils.validation import (
    check_choice,
    check_fs,
    check_groups,
    check_integer,
    check_number,
    rate_mismatch,
    rates_differ,
)
from ..base import traits_of
from ..noise import NoiseMixer
from ._excerpts import Excerpts, Windows, find_spans, hold_out
from ._learned import ECGDenoiser
from ._lessons import Lessons, plan_lessons

_FINE_TUNING_RATE = 4e-4
_FROM_RANDOM_RATE = 2e-3
_N_VALIDATIONS = 10
_VALIDATION_S = 1000
#: The steps around the network go if they cost more than this on the held-out records.
_MOST_GUARD_COST_DB = 1


class TrainableDenoiser(ECGDenoiser):
    """:class:`ECGDenoiser`'s network, fitted to your own noise or to pairs of noisy and clean records.

    ``fit(noisy, clean)`` learns whatever maps the one to the other, lead by lead. With `noise`,
    ``fit(clean)`` draws fresh noise at every step. Only `fit` needs PyTorch, from the extra "train". With the
    defaults it takes about two minutes on one core, however many records there are.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    noise : NoiseMixer, optional
        What to add to the clean records, and at which levels. If `fit` gets pairs too, it uses both.
    pretrained : bool, default=True
        Start from the shipped weights. Random ones need several times the steps, and many patients.
    max_iter : int, default=600
        The number of steps. Each has 160 s of signal.
    random_state : int or RandomState, optional
        It decides the held-out records, the windows and the noise, whatever the mixer's own is.
    learning_rate : float or "auto", default="auto"
        At its peak: 0.0004 from the shipped weights, and 0.002 from random ones.
    draw_findings : bool, default=True
        Draw disease into the clean records, if they have beats and the noise is added to them. Without that,
        a network that meets only usual hearts learns to erase what is unusual.
    validation_fraction : float, default=0.1
        The share of the records, or of the `groups`, that is held out to choose the best step.
    verbose : bool, default=False
        Print the held-out score as training goes on.
    n_jobs : int, optional
        Threads across records in `transform`.

    Attributes
    ----------
    loss_curve_ : ndarray of shape (max_iter,)
        Each step's cost, in dB.
    validation_steps_ : ndarray of shape (n_validations,)
        The steps after which the held-out records were scored. The first is 0, before any training.
    validation_scores_ : ndarray of shape (n_validations,)
        The SNR of the output for those records, in dB.
    best_iter_ : int
        The step whose weights were kept.
    n_iter_ : int
    findings_drawn_ : bool
        Whether disease was drawn. If not, check with :func:`~sklecg.metrics.findings_kept` what it erases.
    is_guarded_ : bool
        Whether it keeps ``ECGDenoiser``'s safeguards: it lets the recording show where it reads no heart, and
        returns a dropout as zeros. It does if the truth is a usual ECG, high-passed at 0.5 Hz.

    See Also
    --------
    ECGDenoiser : It needs no training, and runs the file that :meth:`save` writes.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.denoise import TrainableDenoiser
    >>> from sklecg.noise import NoiseMixer
    >>> clean = make_ecg(20, fs=250, high_pass=0.5, random_state=0).data
    >>> mixer = NoiseMixer("bursts", (0, 12), fs=250)
    >>> denoiser = TrainableDenoiser(250, noise=mixer, max_iter=10, random_state=0)
    >>> scores = denoiser.fit(clean).validation_scores_  # doctest: +SKIP
    >>> bool(scores[-1] > scores[0])  # doctest: +SKIP
    True
    """

    search_ranges = {"learning_rate": (1e-4, 2e-3, "log")}
    # What ECGDenoiser has as parameters is fixed here.
    strength = 1.0
    across_leads = False
    typical_bpm = None

    def __init__(
        self,
        fs: float,
        *,
        noise: NoiseMixer | None = None,
        pretrained: bool = True,
        max_iter: int = 600,
        random_state: int | np.random.RandomState | None = None,
        learning_rate: float | str = "auto",
        draw_findings: bool = True,
        validation_fraction: float = 0.1,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.noise = noise
        self.pretrained = pretrained
        self.max_iter = max_iter
        self.random_state = random_state
        self.learning_rate = learning_rate
        self.draw_findings = draw_findings
        self.validation_fraction = validation_fraction
        self.verbose = verbose
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Train the network, and keep the step that is best on the held-out records.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_leads, n_times), or a list of records
            The noisy records, of 1 s or more; with `noise`, the clean ones. Gaps are left out.
        y : array-like of the shape of X, optional
            The clean records. Anything else, such as class labels, is ignored. Behind a ``NoiseMixer`` in a
            pipeline, they are by default what entered the mixer.
        groups : array-like of shape (n_records,), optional
            Each record's patient, so that whole patients are held out. Of a lone record, the end is.

        Returns
        -------
        self
        """
        super().fit(X)
        given = check_batch(X)
        noisy, clean = (_leads_of(part) for part in (given, self._truth(X, given, y)))
        check_groups(groups, len(noisy))
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        rng = np.random.default_rng(seed)
        groups = np.arange(len(noisy)) if groups is None else groups
        parts = hold_out(rng, find_spans(noisy, clean, self.fs), groups, self.validation_fraction)
        mixer = None if self.noise is None else clone(self.noise)
        learned, held_out = (Excerpts(noisy, clean, spans, self.fs, mixer) for spans in parts)
        lessons = plan_lessons(rng, learned, self.draw_findings, self.pretrained)
        self._train(lessons, held_out.sample(rng, _VALIDATION_S), seed)
        return self

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted model, for ``ECGDenoiser(fs, model=path)`` and ``sklecg denoise -p model=PATH``.

        Both give what :meth:`transform` gives. Unlike a pickle, the file runs no code, and holds no noise.

        Parameters
        ----------
        path : path
            An ONNX file, such as ``"mine.onnx"``.
        overwrite : bool, default=False
        """
        check_is_fitted(self)
        path = Path(path).expanduser()
        check_writable([path], (), overwrite)
        with atomic_files([path], overwrite) as (file,):
            file.write(self._model_file)

    def __sklearn_is_fitted__(self) -> bool:
        return "_model_file" in vars(self)

    def _file(self) -> bytes:
        check_is_fitted(self)
        return self._model_file

    def _fit(self, X: Batch) -> None:
        check_fs(self.fs)
        check_choice("pretrained", self.pretrained, (False, True))
        check_choice("draw_findings", self.draw_findings, (False, True))
        check_integer("max_iter", self.max_iter)
        check_number("validation_fraction", self.validation_fraction, 0, 0.5, above=True)
        self._peak_rate()
        if self.noise is not None and not traits_of(self.noise).adds_noise:
            raise ValueError(
                'noise must be a mixer, such as NoiseMixer("em", (0, 18), fs=fs), which takes your own too.'
            )
        if self.noise is not None and rates_differ(self.noise.fs, self.fs):
            raise ValueError(
                rate_mismatch(type(self.noise).__name__, self.noise.fs, type(self).__name__, self.fs)
            )

    def _peak_rate(self) -> float:
        if self.learning_rate == "auto":
            return _FINE_TUNING_RATE if self.pretrained else _FROM_RANDOM_RATE
        return check_number('learning_rate, unless it is "auto",', self.learning_rate, 0, 0.05, above=True)

    def _truth(self, X: ArrayLike, given: Batch, y: Any) -> Batch:
        if _holds_signals(y, given):
            clean = check_finite_batch(y, "y")
            if not _have_one_shape(clean, given):
                raise ValueError(
                    f"y has shape {clean.shape}, and X has {given.shape}. Give each noisy lead a clean one "
                    "of its length, and leave out any reference channel."
                )
            return clean
        entered = self._what_entered_a_mixer(X)
        if entered is not None and _have_one_shape(entered, given):
            return entered
        if self.noise is None:
            raise ValueError(
                "TrainableDenoiser has no truth to learn from. Pass the clean records as y, as in "
                "fit(noisy, clean) or a pipeline's fit(clean, clean), or give it noise=NoiseMixer(...)."
            )
        return given

    def _train(self, lessons: Lessons, held_out: Windows, seed: int) -> None:
        try:
            from .._nn.learning.fitting import Student
        except ImportError as error:
            raise ModuleNotFoundError(
                'TrainableDenoiser.fit needs PyTorch and ONNX. Install the extra "train": pip install '
                '".[train]" in a clone of sklecg. A fitted one, or its saved file, needs neither.'
            ) from error

        student = Student(self.pretrained, seed)
        checked = np.unique(np.linspace(0, self.max_iter, _N_VALIDATIONS + 1).round().astype(int))
        losses = []
        scores = []

        def validate(step: int) -> None:
            scores.append(self._held_out_snr(student.as_file(lessons.fit), held_out))
            if np.nanargmax(scores) == len(scores) - 1:
                student.remember()
            if self.verbose:
                print(f"step {step} of {self.max_iter}: held-out SNR {scores[-1]:.2f} dB", flush=True)

        if self.verbose and not lessons.draws_findings:
            print("No findings are drawn, so the network may learn to erase disease.")
        validate(0)
        for step, loss in student.learn(lessons.draw, self.max_iter, self._peak_rate()):
            losses.append(loss)
            if step in checked:
                validate(step)
        student.recall()
        fit = lessons.fit
        unguarded = fit._replace(is_guarded=False)
        to_beat = np.nanmax(scores) + _MOST_GUARD_COST_DB
        if fit.is_guarded and self._held_out_snr(student.as_file(unguarded), held_out) > to_beat:
            fit = unguarded
        self.loss_curve_ = np.array(losses)
        self.validation_steps_ = checked
        self.validation_scores_ = np.array(scores)
        self.best_iter_ = int(checked[np.nanargmax(scores)])
        self.n_iter_ = len(losses)
        self.findings_drawn_ = lessons.draws_findings
        self.is_guarded_ = fit.is_guarded
        self._model_file = student.as_file(fit)

    def _held_out_snr(self, model: bytes, windows: Windows) -> float:
        """Through all that `transform` runs, with the weights as they are stored."""
        denoised = ECGDenoiser(self.fs, model=model).transform_record(windows.noisy)
        errors = np.mean((denoised - windows.clean) ** 2, axis=1)
        powers = windows.clean.var(axis=1)
        powers = np.where(powers > 0, powers, powers.mean())
        return float(decibels(powers + TINY, errors + TINY).mean())


def _leads_of(X: Batch) -> Batch:
    """The last channel of extract_beats' rows is no signal."""
    return X[:, :-1] if isinstance(X, np.ndarray) and has_timing(X) else with_channel_axis(X)


def _have_one_shape(first: Batch, second: Batch) -> bool:
    return [row.shape for row in with_channel_axis(first)] == [row.shape for row in with_channel_axis(second)]


def _holds_signals(y: Any, X: Batch) -> bool:
    """Whether `y` is meant as the truth. Labels, a few for each record, and tables of beats are not."""
    if y is None:
        return False
    rows = y if isinstance(y, list | tuple) else np.asarray(y)
    if not np.iterable(rows) or not len(rows) or hasattr(rows[0], "columns"):
        return False
    first = np.asarray(rows[0])
    return first.ndim > 0 and first.dtype.kind in "fiu" and 2 * first.shape[-1] > X[0].shape[-1]
