"""Philips' Sierra ECG. The sierraecg package unpacks compressed leads."""

import base64
import io
from xml.etree.ElementTree import Element, tostring

import numpy as np

from ...._ecg.leads import STANDARD_LEADS
from ..._source import ReadOptions, Source, channels_source, need

_LONGEST_PACKED = 1 << 22


def read_sierra(root: Element, options: ReadOptions) -> Source:
    waveforms = root.find(".//parsedwaveforms")
    if waveforms is None or len(waveforms.text or "") > _LONGEST_PACKED:
        raise ValueError("it is Philips Sierra XML with no waveforms, or with over 4 MiB of them.")
    microvolts = _stated(root, waveforms.get("resolution"), "resolution", "signalresolution")
    fs = _stated(root, waveforms.get("samplespersecond"), "samplingrate")
    n_times = round(_stated(root, waveforms.get("durationperchannel"), "durationperchannel") * fs / 1000)
    method = waveforms.get("compressmethod") or waveforms.get("compression") or "Uncompressed"
    if method == "Uncompressed" or waveforms.get("compressflag", "").lower() == "false":
        leads = _plain_leads(waveforms, n_times)
    else:
        leads = _unpacked_leads(root)
    if any(len(lead) < n_times for lead in leads.values()):
        raise ValueError("its leads are shorter than it claims, so they are damaged.")
    signal = np.array([lead[:n_times] for lead in leads.values()]) * microvolts
    signal[:, _calibration_start(signal, fs) :] = np.nan
    return channels_source(list(signal), [fs] * len(leads), list(leads), ["uV"] * len(leads), options)


def _stated(root: Element, attribute: str | None, *tags: str) -> float:
    """A number from the waveforms' own attribute, or else from the signal's characteristics."""
    texts = [attribute, *(root.findtext(f".//signalcharacteristics/{tag}") for tag in tags)]
    try:
        return float(next(filter(None, texts)))
    except (StopIteration, ValueError):
        raise ValueError(f"its Philips waveforms state no {tags[0]}.") from None


def _unpacked_leads(root: Element) -> dict[str, np.ndarray]:
    sierraecg = need("sierraecg", "compressed Philips Sierra XML")
    try:
        # It gets the tree that was parsed safely, and not the file.
        return {lead.label: lead.samples for lead in sierraecg.read_file(io.BytesIO(tostring(root))).leads}
    except MemoryError:
        raise
    except Exception:  # its decoder raises many kinds
        raise ValueError(
            "its Philips waveforms are damaged, or of a version other than 1.03 or 1.04."
        ) from None


def _plain_leads(waveforms: Element, n_times: int) -> dict[str, np.ndarray]:
    """One lead after another, as 16-bit integers or as text."""
    text = waveforms.text or ""
    try:
        if waveforms.get("dataencoding", "Base64") == "Base64":
            codes = np.frombuffer(base64.b64decode(text), "<i2").astype(float)
        else:
            codes = np.array(text.replace(",", " ").split(), float)
        rows = codes.reshape(-1, n_times)
    except ValueError:
        raise ValueError("its uncompressed Philips waveforms are damaged or cut short.") from None
    names = waveforms.get("leadlabels", "").split() or STANDARD_LEADS
    n_leads = int(waveforms.get("numberofleads") or len(names))
    if len(rows) < n_leads:
        raise ValueError(f"it claims {n_leads} leads, but holds {len(rows)}, so it is damaged.")
    return dict(zip(names[:n_leads], rows, strict=False))


def _calibration_start(signal: np.ndarray, fs: float) -> int:
    """Where the closing zeros and square pulse of 1 mV begin, which are the same in every lead."""
    is_pulse = (np.abs(signal - 1000) < 10).all(axis=0)
    is_ecg = ~(is_pulse | (signal == 0).all(axis=0))
    start = np.flatnonzero(is_ecg).max(initial=-1) + 1
    is_calibration = is_pulse[start:].sum() > 0.05 * fs
    return int(start) if is_calibration else len(is_ecg)
