"""Philips' Sierra ECG. The sierraecg package unpacks the leads."""

from pathlib import Path
from xml.etree.ElementTree import Element

from ..._source import ReadOptions, Source, channels_source, need

_LONGEST_PACKED = 1 << 22


def read_sierra(root: Element, path: Path, options: ReadOptions) -> Source:
    sierraecg = need("sierraecg", "Philips Sierra XML")
    waveforms = root.find(".//parsedwaveforms")
    if waveforms is None or len(waveforms.text or "") > _LONGEST_PACKED:
        raise ValueError("it is Philips Sierra XML with no waveforms, or with over 4 MiB of them.")
    stated = (
        root.findtext(f".//signalcharacteristics/{name}") for name in ("resolution", "signalresolution")
    )
    try:
        microvolts = float(waveforms.get("resolution") or next(filter(None, stated)))
        leads = sierraecg.read_file(str(path)).leads
    except Exception:  # its decoder raises many kinds
        raise ValueError(
            "its Philips waveforms are damaged, or of a version other than 1.03 or 1.04."
        ) from None
    n_times = round(leads[0].duration * leads[0].sampling_freq / 1000)
    if any(len(lead.samples) < n_times for lead in leads):
        raise ValueError("its leads are shorter than it claims, so they are damaged.")
    values = [lead.samples[:n_times] * microvolts for lead in leads]
    rates = [lead.sampling_freq for lead in leads]
    return channels_source(values, rates, [lead.label for lead in leads], ["uV"] * len(leads), options)
