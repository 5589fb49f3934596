"""Model-labelled leads for the delineator, and what ECGDenoiser makes of them under noise."""

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import nn

from sklecg._nn.drawing.shapes import log_uniform, unit
from sklecg._training_api import NETWORK_FS, rate_ratio, resample, runs, split_bands, zero_phase
from sklecg.datasets import fetch_chapman, fetch_ptbxl
from sklecg.denoise import ECGDenoiser

from . import splits
from .noises import noise_window
from .sources import Corpus
from .unusual_waves import LUDB_FS, QRS, Lead, P, T, take_p_waves

_LENGTH = 3584
_MOST_OF_A_GROUP = 2500
_FLUTTER = {"AF", "AFLT"}


def _labelled(teacher: nn.Module, x: np.ndarray) -> Lead:
    """From a lead at the networks' rate."""
    x = x[:_LENGTH]
    bands = torch.from_numpy(split_bands(x[None])[0])
    with torch.no_grad():
        answer = teacher(torch.cat([bands, -bands])).softmax(dim=1).mean(dim=0).numpy()
    faster = resample(x, *rate_ratio(NETWORK_FS, LUDB_FS))
    nearest = np.rint(np.arange(len(faster)) * NETWORK_FS / LUDB_FS).astype(int).clip(max=len(x) - 1)
    return faster, uniform_filter1d(answer, 5).argmax(axis=0)[nearest]


def _some_leads(corpus: Corpus, group: str) -> list[np.ndarray]:
    leads = [lead for record in corpus.hearts[group] for lead in record]
    return leads[:: len(leads) // _MOST_OF_A_GROUP + 1]


def sinus_leads(teacher: nn.Module, corpus: Corpus) -> list[Lead]:
    """Screened leads in which the teacher finds a P wave and a T wave for each beat."""
    found = []
    for group in ("twelve leads", "hand-held", "holter"):
        for lead in _some_leads(corpus, group):
            x, classes = _labelled(teacher, lead)
            counts = [len(runs(classes == kind)) for kind in (P, QRS, T)]
            if min(counts) >= 5 and np.ptp(counts) <= 1:
                found.append((x, classes))
    return found


def leads_with_no_p_waves(teacher: nn.Module, corpus: Corpus) -> list[Lead]:
    """Of fibrillation, and of flutter. Few of the latter pass the screen, so those are taken as they are."""
    leads = _some_leads(corpus, "atrial fibrillation")
    for fetch in (fetch_chapman, fetch_ptbxl):
        bunch = fetch(high_pass=0.5)
        patients = bunch.get("patient_ids", bunch.record_ids)
        for x, patient, labels in zip(bunch.data, patients, bunch.labels, strict=True):
            if splits.part_of(patient) == "train" and _FLUTTER & set(labels):
                leads += list(resample(x, *rate_ratio(bunch.fs, NETWORK_FS)))
    labelled = [_labelled(teacher, lead) for lead in leads]
    return [(x, np.where(classes == P, 0, classes)) for x, classes in labelled]


def denoised_lessons(sinus: list[Lead], fibrillating: list[Lead], corpus: Corpus, count: int) -> list[Lead]:
    """At the networks' rate, with the classes of the clean leads. Over half of them have no P waves."""
    rng = np.random.default_rng(0)
    denoiser = ECGDenoiser(NETWORK_FS).fit(np.zeros((1, _LENGTH)))
    lessons = []
    for _ in range(count):
        kind = rng.choice(["sinus", "junctional", "fibrillation"], p=[0.35, 0.5, 0.15])
        leads = fibrillating if kind == "fibrillation" else sinus
        x, classes = (part.copy() for part in leads[rng.integers(len(leads))])
        if kind == "junctional":
            take_p_waves(rng, x, classes)
        indices = np.linspace(0, (len(x) - 1) * log_uniform(rng, 0.85, 1), _LENGTH)
        clean = np.interp(indices, np.arange(len(x)), x)
        noise = noise_window(rng, corpus, _LENGTH)
        if rng.random() < 0.75:  # wander holds most of a noise's power, and makes no P wave
            noise = unit(zero_phase(noise, NETWORK_FS, rng.uniform(0.7, 2), rng.choice([None, 10, 25])))
        noisy = clean + noise * clean.std() * 10 ** (-rng.uniform(-6, 14) / 20)
        seen = denoiser.transform(noisy[None])[0] if rng.random() < 0.9 else noisy
        lessons.append((seen.astype(np.float32), classes[np.rint(indices).astype(int)].astype(np.int8)))
    return lessons
