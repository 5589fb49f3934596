"""The twelve standard leads: their names, and how the limb leads follow from one another."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
#: Each limb lead as a sum of I and II.
LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
#: Limb leads contradict each other if this share of their power breaks those sums.
_CONTRADICTION = 0.01


def standard_lead(name: str) -> tuple[str, int] | None:
    """The standard lead that a channel's name means, and its sign, which is -1 for "-aVR"."""
    bare = re.sub(r"ecg|lead|[\s_]", "", str(name).lower()).replace("−", "-")
    for lead in STANDARD_LEADS:
        if lead.lower() == bare.removeprefix("-"):
            return lead, -1 if bare.startswith("-") else 1
    return None


def as_standard_leads(x: np.ndarray, names: Sequence[str] | None) -> dict[str, np.ndarray]:
    """The standard leads among a record's channels, in their order, with limb leads that follow from two."""
    if names is None:
        if len(x) != len(STANDARD_LEADS):
            raise ValueError(
                f"A record has {len(x)} channel(s), not the 12 standard leads. Name its channels with "
                'leads=["I", "II", "V1", ...], or pass X[None] if X is one record.'
            )
        names = STANDARD_LEADS
    if isinstance(names, str) or len(names) != len(x):
        raise ValueError(f"leads must name each of a record's {len(x)} channels; got {names!r}.")
    found = {}
    for name, channel in zip(names, x, strict=True):
        if meant := standard_lead(name):
            lead, sign = meant
            if lead in found:
                raise ValueError(f"leads names {lead} twice. Give each channel its own name.")
            found[lead] = sign * channel
    if not found:
        raise ValueError(f"None of {list(names)} is a standard lead. They are {', '.join(STANDARD_LEADS)}.")
    given = [at for at in range(6) if STANDARD_LEADS[at] in found][:2]
    if len(given) == 2:
        limbs = LIMB_LEADS @ np.linalg.inv(LIMB_LEADS[given]) @ [found[STANDARD_LEADS[at]] for at in given]
        found = dict(zip(STANDARD_LEADS, limbs, strict=False)) | found
    return {lead: found[lead] for lead in STANDARD_LEADS if lead in found}


def fitting_order(leads: dict[str, np.ndarray]) -> tuple[str, ...] | None:
    """What the six limb leads really are, if they contradict each other as named and not in another order."""
    if not all(name in leads for name in STANDARD_LEADS[:6]):
        return None
    slopes = np.nan_to_num(np.diff([leads[name] for name in STANDARD_LEADS[:6]]))
    covariance = slopes @ slopes.T
    unexplained = np.eye(6) - LIMB_LEADS @ np.linalg.pinv(LIMB_LEADS)
    if np.sum(unexplained * covariance) <= _CONTRADICTION * covariance.trace():
        return None
    orders = np.array(list(itertools.permutations(range(6))))
    misfits = np.sum(unexplained[orders[:, :, None], orders[:, None]] * covariance, axis=(1, 2))
    fitting = orders[misfits < min(0.2 * misfits[0], _CONTRADICTION * covariance.trace())]
    if not len(fitting):  # each lead may have a scale of its own
        return None
    return tuple(STANDARD_LEADS[at] for at in fitting[(fitting != np.arange(6)).sum(axis=1).argmin()])


def frontal_axis(areas: dict[str, float]) -> float:
    """The direction, in degrees from lead I towards the feet, that gives the limb leads these values."""
    values = np.array([areas.get(lead, np.nan) for lead in STANDARD_LEADS[:6]])
    is_known = ~np.isnan(values)
    if is_known.sum() < 2:
        return np.nan
    directions = LIMB_LEADS @ [[1, 0], [0.5, np.sqrt(3) / 2]]  # II lies at 60 degrees
    leftward, downward = np.linalg.lstsq(directions[is_known], values[is_known], rcond=None)[0]
    return float(np.degrees(np.arctan2(downward, leftward)))
