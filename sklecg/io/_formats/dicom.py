"""DICOM waveforms. Only the waveform's own elements are ever looked at."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.arrays import runs
from ..._utils.files import MAX_BYTES
from ..._utils.quiet import ignoring
from .._names import known_unit
from .._source import ReadOptions, Source, channels_source, choose, need, numbered

_SHORTEST_PADDING_S = 1.0


def _first_code(item: Any, sequence: str, field: str) -> str:
    return str(next(iter(item.get(sequence) or [{}])).get(field) or "")


def _name(channel: Any, number: int) -> str:
    """Such as "II", from "Lead II (Einthoven)"."""
    name = _first_code(channel, "ChannelSourceSequence", "CodeMeaning") or str(
        channel.get("ChannelLabel") or ""
    )
    lead = re.match(r"(?:Lead[ _]*)?(I{1,3}|aV[RLF]|V\dR?)\b", name, re.IGNORECASE)
    return lead[1] if lead else name or f"ch{number}"


def _blank_padding(values: np.ndarray, code: float, fs: float) -> None:
    """Some recorders pad with 0, which the signal has too. Then only a long run of it is padding."""
    others = values[values != code]
    is_ordinary = abs(code) < 2**7 - 1 or (len(others) > 0 and others.min() < code < others.max())
    for lead in values:
        for start, stop in runs(lead == code):
            if not is_ordinary or stop - start >= _SHORTEST_PADDING_S * fs:
                lead[start:stop] = np.nan


def open_dicom(path: Path, options: ReadOptions) -> Source:
    pydicom = need("pydicom", "a DICOM file")
    from pydicom.waveforms import multiplex_array

    if path.stat().st_size > MAX_BYTES:
        raise ValueError("it is a DICOM file of over 1 GiB.")
    try:
        with ignoring():  # its complaints quote values, which may be the patient's
            dataset = pydicom.dcmread(path, force=True, specific_tags=["WaveformSequence"])
            groups = list(dataset.get("WaveformSequence") or [])
    except ValueError:
        raise ValueError("it is a damaged DICOM file.") from None
    if not groups:
        raise ValueError("it is DICOM, but holds no waveform. An image or a PDF of an ECG has no samples.")
    candidates = numbered(range(len(groups)))
    if options.key is None:  # median beats are derived from the rhythm strip
        candidates = {
            key: at for key, at in candidates.items() if groups[at].get("WaveformOriginality") != "DERIVED"
        } or candidates
    index = choose(candidates, options.key, "waveform group")
    group = groups[index]
    codes = multiplex_array(dataset, index, as_raw=True)
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise ValueError("its samples are companded, as for sound.")
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", codes.dtype)[:1]
    if dataset.original_encoding[1] is False:
        codes = codes.byteswap()
        padding = padding.byteswap()
    values = codes.T.astype(np.float64)
    for code in padding:
        _blank_padding(values, float(code), float(group.SamplingFrequency))
    channels = list(group.ChannelDefinitionSequence)
    for row, one in zip(values, channels, strict=True):
        row *= float(one.get("ChannelSensitivity") or 1) * float(
            one.get("ChannelSensitivityCorrectionFactor") or 1
        )
        row += float(one.get("ChannelBaseline") or 0)
    names = [_name(one, number) for number, one in enumerate(channels, 1)]
    units = [known_unit(_first_code(one, "ChannelSensitivityUnitsSequence", "CodeValue")) for one in channels]
    return channels_source(list(values), [float(group.SamplingFrequency)] * len(names), names, units, options)
