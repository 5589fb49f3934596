"""Metrics, ``(y_true, y_pred, ...)``, and scorers, ``(estimator, X, y=None)``."""

from ._beats import BeatMatch, match_beats
from ._blind import blind_snri_scorer
from ._clinical import beat_f1_scorer, neg_interval_error_scorer
from ._fidelity import fidelity_scorer, findings_kept
from ._labels import beat_confusion, ec57_scorer, match_class
from ._noisy import noisy_scorer
from ._scorers import neg_rmse_scorer, snri_scorer
from ._signal import cosine_similarity, max_absolute_distance, prd, psnr, rmse, snr, snr_improvement, ssd

__all__ = [
    "BeatMatch",
    "beat_confusion",
    "beat_f1_scorer",
    "blind_snri_scorer",
    "cosine_similarity",
    "ec57_scorer",
    "fidelity_scorer",
    "findings_kept",
    "match_beats",
    "match_class",
    "max_absolute_distance",
    "neg_interval_error_scorer",
    "neg_rmse_scorer",
    "noisy_scorer",
    "prd",
    "psnr",
    "rmse",
    "snr",
    "snr_improvement",
    "snri_scorer",
    "ssd",
]
