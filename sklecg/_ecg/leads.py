"""The twelve standard leads: their names, and how the limb leads follow from one another."""

import re
from collections.abc import Sequence

import numpy as np

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
#: Each limb lead as a sum of I and II.
LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])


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
    known = {lead.lower(): lead for lead in STANDARD_LEADS}
    found = {}
    for name, channel in zip(names, x, strict=True):
        bare = re.sub(r"ecg|lead|[\s_]", "", str(name).lower()).replace("−", "-")
        if lead := known.get(bare.removeprefix("-")):
            if lead in found:
                raise ValueError(f"leads names {lead} twice. Give each channel its own name.")
            found[lead] = -channel if bare.startswith("-") else channel
    if not found:
        raise ValueError(f"None of {list(names)} is a standard lead. They are {', '.join(STANDARD_LEADS)}.")
    given = [at for at in range(6) if STANDARD_LEADS[at] in found][:2]
    if len(given) == 2:
        limbs = LIMB_LEADS @ np.linalg.inv(LIMB_LEADS[given]) @ [found[STANDARD_LEADS[at]] for at in given]
        found = dict(zip(STANDARD_LEADS, limbs, strict=False)) | found
    return {lead: found[lead] for lead in STANDARD_LEADS if lead in found}


def frontal_axis(areas: dict[str, float]) -> float:
    """The direction, in degrees from lead I towards the feet, that gives the limb leads these values."""
    values = np.array([areas.get(lead, np.nan) for lead in STANDARD_LEADS[:6]])
    is_known = ~np.isnan(values)
    if is_known.sum() < 2:
        return np.nan
    directions = LIMB_LEADS @ [[1, 0], [0.5, np.sqrt(3) / 2]]  # II lies at 60 degrees
    leftward, downward = np.linalg.lstsq(directions[is_known], values[is_known], rcond=None)[0]
    return float(np.degrees(np.arctan2(downward, leftward)))
