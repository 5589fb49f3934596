"""The samples that the viewer holds, in blocks of 16-bit codes."""

import base64
import zlib
from collections.abc import Sequence

import numpy as np

from .survey import Survey
from .tables import Table

BLOCK_S = 5
#: A recording of up to so many seconds, over all its leads, is held whole. That is a good hour of two leads.
_WHOLE_S = 7500
#: Of a longer one, about so many samples are held.
_SAMPLED_VALUES = 2_500_000
_BLOCKS_IN_STRIP = 2
_FEWEST_STRIPS = 24
#: What the viewer shows on each side of a table's place.
MARGIN_S = 2
_MISSING = -32768
#: The number of steps in a usual beat's height: for the recorded signal, the denoised one and its error.
_STEPS_IN_BEAT = (1000, 1000, 300)


def choose_blocks(survey: Survey, tables: Sequence[Table]) -> tuple[np.ndarray, float | None]:
    """The numbers of the blocks; and the seconds between the strips of the regular sample, if it is one."""
    n_blocks = -(-survey.recorded.n_times // block_length(survey))
    if survey.duration * len(survey.names) <= _WHOLE_S:
        return np.arange(n_blocks), None
    seconds = block_length(survey) / survey.fs
    blocks: set[int] = set()
    for row in (row for table in tables for row in table.rows):
        blocks.update(
            range(int((row.start - MARGIN_S) // seconds), int((row.stop + MARGIN_S) // seconds) + 1)
        )
    room = _SAMPLED_VALUES / (block_length(survey) * len(survey.names)) - len(blocks)
    spacing = int(np.ceil(n_blocks / max(room / _BLOCKS_IN_STRIP, _FEWEST_STRIPS)))
    if spacing <= _BLOCKS_IN_STRIP:
        return np.arange(n_blocks), None
    blocks.update(block for block in range(n_blocks) if block % spacing < _BLOCKS_IN_STRIP)
    return np.array(sorted(block for block in blocks if 0 <= block < n_blocks)), spacing * seconds


def block_length(survey: Survey) -> int:
    return round(BLOCK_S * survey.fs)


def packed_signals(survey: Survey, blocks: np.ndarray) -> dict[str, object]:
    """Codes of shape (n_blocks, n_signals, n_leads, length), as compressed differences, and their key."""
    length = block_length(survey)
    sources = [source for source in (survey.recorded, survey.denoised, survey.errors) if source is not None]
    heights = [np.ptp(survey.usual_range(lead)) for lead in range(len(survey.names))]
    finest = np.array(heights) / np.array(_STEPS_IN_BEAT)[: len(sources), None]
    compressor = zlib.compressobj(1)
    pieces, lows, steps = [], [], []
    for start in blocks * length:
        stop = min(start + length, survey.recorded.n_times)
        signals = np.full((len(sources), len(survey.names), length), np.nan)
        signals[..., : stop - start] = [source.read(start, stop) for source in sources]
        low = np.nan_to_num(np.fmin.reduce(signals, axis=2, keepdims=True))
        step = np.fmax(np.fmax.reduce(signals - low, axis=2, keepdims=True) / 32767, finest[..., None])
        codes = np.nan_to_num(np.rint((signals - low) / step), nan=_MISSING).astype("<i2")
        pieces.append(compressor.compress(np.diff(codes, prepend=np.int16(0)).astype("<i2").tobytes()))
        lows += low.ravel().tolist()
        steps += step.ravel().tolist()
    packed = base64.b64encode(b"".join([*pieces, compressor.flush()])).decode()
    key = {"lows": lows, "steps": steps, "missing": _MISSING, "blockLength": length, "nSignals": len(sources)}
    return {"codes": packed, **key}
