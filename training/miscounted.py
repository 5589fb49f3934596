"""Readable leads whose count of beats is not their record's, for the detector to learn from."""

import warnings

import numpy as np

from sklecg._training_api import NETWORK_FS as FS
from sklecg.datasets import fetch_chapman, fetch_ptbxl
from sklecg.features import find_r_peaks
from sklecg.quality import signal_quality

from . import splits
from .corpus import at_network_rate

_N_VIEWS = 10
_LEAST_QUALITY = 0.85


def _weak_views(rng: np.random.Generator, leads: np.ndarray) -> np.ndarray:
    """Sums of neighbouring leads that leave the QRS complex small, as a lead across the heart's axis does."""
    firsts = rng.choice([0, 0, 0, 6, 7, 8, 9, 10], _N_VIEWS)
    views = []
    for first in firsts:
        pair = leads[first : first + 2]
        slopes = np.diff(pair)
        weakest = np.linalg.eigh(slopes @ slopes.T)[1][:, 0]
        views.append((weakest + rng.normal(0, 0.2, 2)) @ pair)
    return np.array(views)


def miscounted_leads(seed: int = 0) -> list[tuple[np.ndarray, np.ndarray]]:
    """From the training patients: (leads, beats). The beats are model-labelled from all twelve leads."""
    rng = np.random.default_rng(seed)
    found = []
    for fetch in (fetch_chapman, fetch_ptbxl):
        bunch = fetch()
        for record, patient in zip(bunch.data, bunch.get("patient_ids", bunch.record_ids), strict=True):
            if splits.part_of(patient) != "train" or np.isnan(record).any():
                continue
            leads = at_network_rate(record, bunch.fs)
            with warnings.catch_warnings(action="ignore"):
                counts = [len(find_r_peaks(lead, FS)) for lead in leads]
                views = _weak_views(rng, leads)
                view_counts = [len(find_r_peaks(view, FS)) for view in views]
            usual = np.median(counts)
            errors = np.abs(np.array(counts + view_counts) - usual)
            if usual < 5 or np.mean(errors[:12] <= 1) < 0.7:
                continue
            wrong = np.vstack([leads, views])[errors > 1]
            readable = [lead for lead in wrong if signal_quality(lead, FS).mean() > _LEAST_QUALITY]
            if readable and abs(len(beats := find_r_peaks(leads, FS)) - usual) <= 1:
                found.append((np.array(readable, np.float32), beats.astype(float)))
    return found
