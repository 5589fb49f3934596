"""The denoiser that the options ask for, run over a recording of any length."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._network import HOP_S
from ..adaptive._base import Canceller
from ..io._names import ecg_channels
from ..io._output import pieces
from ..io._record import Source, find_channels
from ..tuning._settings import build_denoiser, find_denoiser, read_settings

_CHUNK_VALUES = 1 << 22
_MARGIN_HOPS = 3


def parse_params(pairs: list[str]) -> dict[str, Any]:
    params = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise ValueError(f"--param takes NAME=VALUE, such as strength=0.5; got {pair!r}.")
        try:
            value = json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
        except ValueError:
            value = float(text) if text.replace(".", "", 1).isdecimal() else text
        params[name.replace("-", "_")] = value
    return params


def choose_leads(source: Source, named: list[str] | None, references: list[int] | None = None) -> list[int]:
    others = [at for at in range(len(source.channels)) if at not in (references or [])]
    if named:
        leads = [at for at in others if at in find_channels(named, source.channels)]
    else:
        names, units = [source.channels[at] for at in others], [source.units[at] for at in others]
        leads = [others[at] for at in ecg_channels(names, units)]
    if not leads:
        raise ValueError(
            f"None of its channels ({', '.join(source.channels)}) is left as an ECG. Name one with --ecg."
        )
    return leads


@dataclass
class Method:
    kind: Any
    params: dict[str, Any]
    references: list[str]
    tuned_fs: float | None

    @classmethod
    def from_options(
        cls, name: str | None, pairs: list[str], settings: Path | None, references: list[str], n_jobs: int
    ) -> "Method":
        if name and settings:
            raise ValueError("The settings name their own method. Pass --method or --settings, not both.")
        default = find_denoiser(name or ("NLMS" if references else "ECGDenoiser"))
        kind, params, tuned_fs = read_settings(settings) if settings else (default, {}, None)
        if issubclass(kind, Canceller) and not references:
            raise ValueError(
                f"{kind.__name__} needs the channel that holds the noise. Pass --reference CHANNEL."
            )
        if references and not issubclass(kind, Canceller):
            raise ValueError(
                f"{kind.__name__} uses no reference. Leave out --reference, or pass --method nlms."
            )
        params = {"n_jobs": n_jobs} | params | parse_params(pairs)
        build_denoiser(kind, params | ({"reference": -1} if references else {}), 1e5).fit(np.zeros((1, 2, 8)))
        return cls(kind, params, references, tuned_fs)

    def run(self, source: Source, leads: list[int]) -> Iterator[np.ndarray]:
        """Yield the denoised leads, of shape (n_leads, n), piece after piece."""
        estimator = build_denoiser(self.kind, self.params, source.fs)
        if self.tuned_fs and abs(self.tuned_fs / source.fs - 1) > 0.01 and not hasattr(estimator, "fs"):
            message = f"The settings count in samples at {self.tuned_fs:g} Hz, but this is {source.fs:g} Hz."
            warnings.warn(f"{message} Tune again at this rate.", stacklevel=2)
        if not self.references:
            return _in_overlapping_chunks(estimator, source, leads)
        references = find_channels(self.references, source.channels)
        estimator.set_params(reference=list(range(len(leads), len(leads) + len(references))))
        return _streamed(estimator, source, leads + references)


def _streamed(canceller: Any, source: Source, channels: list[int]) -> Iterator[np.ndarray]:
    if getattr(canceller, "step_size", None) == "auto":  # one that is stable in the loudest piece too
        canceller.step_size = min(canceller.fit(piece[None, channels]).step_size_ for piece in pieces(source))
    stream = canceller.fit(next(pieces(source))[None, channels]).stream()
    for piece in pieces(source):
        yield np.atleast_2d(stream.transform(piece[channels]))


def _in_overlapping_chunks(denoiser: Any, source: Source, leads: list[int]) -> Iterator[np.ndarray]:
    """Chunks start on ECGDenoiser's own grid of windows, and fade into one another over a second."""
    hop, fade = max(1, round(HOP_S * source.fs)), int(source.fs)
    margin, length = _MARGIN_HOPS * hop, hop * max(8, _CHUNK_VALUES // len(source.channels) // hop)
    tail = np.empty((len(leads), 0))
    for start in range(0, source.n_times, length):
        first = max(0, start - margin)
        chunk = source.read(first, min(start + length + margin, source.n_times))[leads]
        result = denoiser.fit_transform(chunk)[:, start - first :]
        result[:, : tail.shape[1]] += np.linspace(1, 0, tail.shape[1]) * (tail - result[:, : tail.shape[1]])
        tail = result[:, length : length + fade].copy()
        yield result[:, :length]
