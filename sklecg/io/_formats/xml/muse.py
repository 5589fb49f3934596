"""GE's MUSE XML, which stores I, II and the chest leads."""

import base64
from xml.etree.ElementTree import Element

import numpy as np

from ...._ecg.leads import LIMB_LEADS, STANDARD_LEADS
from ..._names import millivolts_per
from ..._source import MAX_VALUES, ReadOptions, Source, channels_source, choose, numbered


def _number(element: Element, tag: str, default: float | None = None) -> float:
    text = (element.findtext(tag) or "").strip()
    try:
        return float(text.replace(",", ".")) if text or default is None else default  # as the locale has it
    except ValueError:
        raise ValueError(f"its MUSE waveform's {tag} is missing, or is not a number.") from None


def _lead(element: Element) -> np.ndarray:
    """In mV, and NaN before its first sample."""
    size = int(_number(element, "LeadSampleSize", 2))
    scale = millivolts_per(element.findtext("LeadAmplitudeUnits") or "microvolts")
    try:
        codes = np.frombuffer(base64.b64decode(element.findtext("WaveFormData") or ""), f"<i{size}")
    except (ValueError, TypeError):
        raise ValueError("a lead's WaveFormData is damaged.") from None
    n_missing = int(_number(element, "LeadOffsetFirstSample", 0))
    if (
        len(codes) != _number(element, "LeadSampleCountTotal", len(codes))
        or not 0 <= n_missing < MAX_VALUES // 100
    ):
        raise ValueError("a lead does not hold the samples that it claims, so it is damaged.")
    if scale is None:
        raise ValueError("a lead's LeadAmplitudeUnits is no voltage.")
    values = (codes - _number(element, "FirstSampleBaseline", 0)) * _number(
        element, "LeadAmplitudeUnitsPerBit"
    )
    return np.append(np.full(n_missing, np.nan), values * scale)


def read_muse(root: Element, options: ReadOptions) -> Source:
    waveforms = numbered(root.findall("Waveform"))
    if options.key is None:
        waveforms = {
            key: one
            for key, one in waveforms.items()
            if (one.findtext("WaveformType") or "").strip().lower() != "median"
        }
    waveform = choose(waveforms, options.key, "MUSE rhythm strip")
    known = {name.lower(): name for name in STANDARD_LEADS}
    leads: dict[str, np.ndarray] = {}
    for element in waveform.findall("LeadData"):
        name = (element.findtext("LeadID") or "").strip() or f"ch{len(leads) + 1}"
        leads[known.get(name.lower(), name)] = _lead(element)
    if not leads:
        raise ValueError("its MUSE waveform has no leads.")
    if "I" in leads and "II" in leads and len(leads["I"]) == len(leads["II"]):
        leads = dict(zip(STANDARD_LEADS, LIMB_LEADS @ [leads["I"], leads["II"]], strict=False)) | leads
    fs = _number(waveform, "SampleBase") * 10 ** _number(waveform, "SampleExponent", 0)
    return channels_source(list(leads.values()), [fs] * len(leads), list(leads), ["mV"] * len(leads), options)
