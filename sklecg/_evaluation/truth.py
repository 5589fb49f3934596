"""Guards against scores that are right by their formula and still rank the candidates wrongly."""

from collections.abc import Iterator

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


def check_distance(steps: list[BaseEstimator], trial: Trial, fs: float | None, remove_mean: bool) -> None:
    """Warn if the distance between the output and the truth would not measure the noise."""
    if message := scale_warning(trial) or baseline_warning(trial, fs, remove_mean):
        warn_once(steps, message)


def _sampled_leads(trial: Trial) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The start of a few records' first lead: the truth, the output, and where both are present."""
    for index in range(0, len(trial.clean), -(-len(trial.clean) // _MOST_CHECKED)):
        clean = trial.clean[index][0, :_LONGEST_CHECKED].astype(np.float64)
        output = trial.output[index][0, :_LONGEST_CHECKED].astype(np.float64)
        present = ~np.isnan(clean + output)
        if present.sum() >= 8 and np.ptp(clean[present]):
            yield clean, output, present


def scale_warning(trial: Trial) -> str | None:
    """A denoiser may shrink the heart along with the noise, but not enlarge it, or shrink it for nothing."""
    is_rescaled = []
    for clean, output, present in _sampled_leads(trial):
        (truth_power, product), (_, output_power) = np.cov(clean[present], output[present])
        correlation = product / np.sqrt(truth_power * output_power) if output_power else 0.0
        if abs(correlation) < 0.5 or present.sum() < 100:
            is_rescaled.append(False)
            continue
        slope = product / truth_power
        best_gain = product / output_power
        is_rescaled.append(not 0 < slope < 1.3 or best_gain > (1.5 if correlation > 0.9 else 4))
    if np.mean(is_rescaled or 0) <= 0.5:
        return None
    return (
        "The output is no longer in the truth's scale, so the score measures that and not the noise. Leave "
        "out the step that normalises it or changes its unit, as in pipe[:-1]."
    )


def baseline_warning(trial: Trial, fs: float | None, remove_mean: bool) -> str | None:
    """If the truth has a baseline, and the output loses more than 1 dB just by removing it."""
    shares = []
    losses = []
    for clean, output, present in _sampled_leads(trial):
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
    if not shares or np.mean(np.where(np.array(shares) > 0.03, losses, 0)) <= 1:
        return None
    return (
        "The truth holds an offset or baseline wander, and a denoiser is being marked down for removing it. "
        "Load the truth with high_pass=0.5, or filter it with BaselineRemover(fs) first."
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
