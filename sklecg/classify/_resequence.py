"""Put a record's own beats into rhythms that training sets seldom hold.

Where supraventricular beats are rare, a classifier learns that they differ from their neighbours. It then
misses them in a sick sinus syndrome, in which they come in runs between sinus pauses, and are the usual beat.
"""

from typing import NamedTuple

import numpy as np

from .._utils.arrays import fill_gaps, zero_phase

# In a human heart's seconds: where a beat's piece ends after its R peak, and where a pause goes in before it.
_CUT = 0.3
_BEFORE_P = 0.3
_N_BEATS = 150
_FEWEST = 20


class Rhythm(NamedTuple):
    leads: np.ndarray
    peaks: np.ndarray
    classes: np.ndarray


def resequenced(record: Rhythm, rate: float, rng: np.random.Generator) -> list[Rhythm]:
    """Runs of the S beats between pauses; and for contrast the N beats, some dropped as in a block."""
    rr = np.diff(record.peaks, prepend=record.peaks[:1])
    classes = record.classes
    is_whole = (rr > 1.2 * _CUT * rate) & (record.peaks < record.leads.shape[1] - _CUT * rate)
    early = np.flatnonzero(is_whole & (classes == "S"))
    normal = np.flatnonzero(
        is_whole & (classes == "N") & (np.roll(classes, 1) == "N") & (rr > (_CUT + _BEFORE_P) * rate)
    )
    if min(len(early), len(normal)) < _FEWEST:
        return []
    level = record._replace(leads=zero_phase(np.array([*map(fill_gaps, record.leads)]), rate, 0.7, None))
    plans = [(early, (1.5, 3.5)), (early, (1.5, 3.5)), (normal, (1.6, 2.0))]
    return [
        _runs(level, rr, beats[np.argsort(rr[beats])], normal, pauses, rate, rng) for beats, pauses in plans
    ]


def _runs(
    record: Rhythm,
    rr: np.ndarray,
    by_interval: np.ndarray,
    normal: np.ndarray,
    pauses: tuple[float, float],
    rate: float,
    rng: np.random.Generator,
) -> Rhythm:
    """Runs of beats with like intervals. After each comes a normal beat, so many times later than they do."""
    cut = round(_CUT * rate)
    usual_run = rng.uniform(1.5, 8)
    n_alike = max(len(by_interval) // 5, _FEWEST // 2)
    alike = by_interval[rng.integers(len(by_interval) - n_alike + 1) :][:n_alike]
    pieces = []
    beats = []
    for _ in range(_N_BEATS):
        ends_run = rng.random() < 1 / (1 + usual_run)
        beats.append(beat := rng.choice(normal if ends_run else alike))
        piece = record.leads[:, record.peaks[beat - 1] + cut : record.peaks[beat] + cut]
        n_added = int(rng.uniform(*pauses) * np.median(rr[alike]) - rr[beat]) * ends_run
        at = piece.shape[1] - cut - round(_BEFORE_P * rate)
        pieces.append(_with_pause(piece, at, n_added) if n_added > 0 else piece)
    return Rhythm(
        np.hstack(pieces), np.cumsum([piece.shape[1] for piece in pieces]) - cut, record.classes[beats]
    )


def _with_pause(piece: np.ndarray, at: int, length: int) -> np.ndarray:
    ripple = 1e-6 * np.ptp(piece) * (np.arange(length) % 2)  # a constant would be taken for a dropout
    return np.hstack([piece[:, :at], piece[:, at, None] + ripple, piece[:, at:]])
