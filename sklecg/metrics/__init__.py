"""Metrics, ``(y_true, y_pred, ...)``, and scorers, ``(estimator, X, y=None)``."""

from ._beats import BeatMatch, match_beats
from ._clinical import beat_f1_scorer, neg_interval_error_scorer
from ._scorers import neg_rmse_scorer, snri_scorer
from ._signal import prd, psnr, rmse, snr, snr_improvement

__all__ = [
    "BeatMatch",
    "beat_f1_scorer",
    "match_beats",
    "neg_interval_error_scorer",
    "neg_rmse_scorer",
    "prd",
    "psnr",
    "rmse",
    "snr",
    "snr_improvement",
    "snri_scorer",
]
