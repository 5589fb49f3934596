"""Biopac AcqKnowledge files."""

from pathlib import Path

import numpy as np

from ..._utils.files import MAX_BYTES
from .._names import known_unit
from .._source import MAX_VALUES, ReadOptions, Source, channels_source, need


def open_biopac(path: Path, options: ReadOptions) -> Source:
    bioread = need("bioread", "a Biopac .acq file")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError("it is a Biopac file of over 1 GiB. Split it, or export it as EDF.")
    described = bioread.read_headers(str(path))
    if not described or not described.channels:
        raise ValueError("it has no valid Biopac header. It is damaged, or in another format.")
    n_values = sum(channel.point_count for channel in described.channels)
    if not 0 <= n_values <= (MAX_VALUES if described.is_compressed else path.stat().st_size // 2):
        raise ValueError(
            f"its header claims {n_values} samples. The file is truncated or the header is wrong."
        )
    channels = bioread.read(str(path)).channels
    return channels_source(
        [np.asarray(one.data, dtype=np.float64) for one in channels],
        [float(one.samples_per_second) for one in channels],
        [one.name.strip() for one in channels],
        [known_unit(one.units) for one in channels],
        options,
    )
