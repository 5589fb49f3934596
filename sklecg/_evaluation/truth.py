"""Guards against scores that are right by their formula and still rank the candidates wrongly."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._utils.arrays import fill_gaps, zero_phase
from .._utils.batch import Ragged
from ..base import traits_of
from .steps import is_mixer, warn_once
from .trial import Trial

_MOST_CHECKED = 24
_LONGEST_CHECKED = 20_000
#: A step this far below the automatic one leaves the weights at zero on any record. Wide grids in the right
#: unit stay above it, and a grid for mV on data in volts does not.
_IDLE_STEP = 1e-5


def follows_mixer(steps: list[BaseEstimator], remove_mean: bool | None) -> bool:
    """Whether to measure power as variance: as asked, or else as the mixer set the SNR."""
    if remove_mean is None:
        return any(step.remove_mean for step in steps if is_mixer(step))
    return remove_mean


def without_blanks(trial: Trial) -> Trial:
    """Fill the NaN that the steps made with the noisy sample or a flat line, whichever is further off."""
    rows = []
    for clean, noisy, output in zip(*trial, strict=True):
        blank = np.isnan(output) & ~np.isnan(noisy + clean)
        if blank.any():
            flat = np.nansum(clean, axis=1, keepdims=True) / np.maximum(
                (~np.isnan(clean)).sum(1, keepdims=True), 1
            )
            output = np.where(blank, np.where(abs(noisy - clean) > abs(flat - clean), noisy, flat), output)
        rows.append(output)
    return trial._replace(output=Ragged(rows))


def check_baseline(steps: list[BaseEstimator], trial: Trial, fs: float | None, remove_mean: bool) -> None:
    """Warn if the truth has a baseline, and the output loses more than 1 dB just by removing it."""
    shares = []
    losses = []
    for index in range(0, len(trial.clean), -(-len(trial.clean) // _MOST_CHECKED)):
        clean, output = (
            batch[index][0, :_LONGEST_CHECKED].astype(np.float64) for batch in (trial.clean, trial.output)
        )
        present = ~np.isnan(clean + output)
        if present.sum() < 8 or not np.ptp(clean[present]):
            continue
        filled = fill_gaps(clean)
        baseline = (
            filled - zero_phase(filled, fs, 0.5, None)
            if fs and fs > 2
            else np.full_like(filled, filled.mean())
        )
        own, whole, error, fair_error = (
            np.var(x[present]) if remove_mean else np.mean(x[present] ** 2)
            for x in (baseline, clean, output - clean, output - clean + baseline)
        )
        shares.append(own / whole)
        losses.append(10 * np.log10(error / fair_error) if error and fair_error else 0.0)
    # Some records of a high-passed truth have slow waves too, so only a clear share counts.
    if shares and np.mean(np.where(np.array(shares) > 0.03, losses, 0)) > 1:
        warn_once(
            steps,
            "The truth holds an offset or baseline wander, and a denoiser is being marked down for "
            "removing it. Load the truth with high_pass=0.5, or filter it with BaselineRemover(fs) before "
            "the search.",
        )


def check_step_scale(steps: list[BaseEstimator]) -> None:
    """Warn of a step size that was meant for another unit."""
    for step in (step for step in steps if traits_of(step).has_step_size):
        check_is_fitted(step)
        if step.step_size_ < _IDLE_STEP * getattr(step, "auto_step_size_", 0):  # an old pickle has none
            warn_once(
                steps,
                f"A step_size is too small for {type(step).__name__} to adapt at all: it may be meant for "
                "another unit. Search around auto_step_size_, as search_space(estimator, X) does.",
            )
