"""sklecg denoise."""

import re
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from ..io._folders import find_recordings
from ..io._output import atomic_files, check_writable
from ..io._read import open_record
from ..io._record import ReadOptions, Source, find_channels
from ..io._write import output_files, write_source
from ._method import Method, choose_leads
from ._report import finish, for_each_file, say

_SUFFIX_OF_FORMAT = {"csv": ".csv", "edf": ".edf", "wfdb": ".hea"}
_FORMAT_OF_SUFFIX = {".hea": "wfdb", ".dat": "wfdb", ".edf": "edf", ".bdf": "edf", ".rec": "edf"}
_PLOT_S, _MOST_PLOTTED = 10, 12


@dataclass
class Destination:
    out: Path
    file_format: str | None
    overwrite: bool
    #: None for no picture.
    plot_start: float | None

    @property
    def is_file(self) -> bool:
        return not self.out.is_dir() and bool(re.fullmatch(r"\.[a-zA-Z]\w{1,3}", self.out.suffix))

    def check(self, n_recordings: int) -> None:
        if not self.is_file:
            if self.out.is_file():
                raise ValueError(
                    f"{self.out} is a file. Give a folder, or a name that ends in .csv, .edf or .hea."
                )
            return
        output_files(self.out)
        if n_recordings > 1:
            raise ValueError(
                f"There are {n_recordings} recordings, so --out must be a folder, not {self.out}."
            )
        if self.file_format not in (None, _FORMAT_OF_SUFFIX.get(self.out.suffix.lower(), "csv")):
            raise ValueError(
                f"--format {self.file_format} contradicts the ending of {self.out}. Leave it out."
            )

    def path_for(self, place: Path) -> Path:
        if self.is_file:
            return self.out
        file_format = self.file_format or _FORMAT_OF_SUFFIX.get(place.suffix.lower(), "csv")
        stem = Path(place.name.removesuffix(".gz")).stem
        stem = re.sub(r"[^-\w]", "_", stem, flags=re.ASCII) if file_format == "wfdb" else stem
        return self.out / place.with_name(stem + _SUFFIX_OF_FORMAT[file_format])


def denoise_files(
    inputs: list[Path], options: ReadOptions, method: Method, ecg: list[str] | None, destination: Destination
) -> None:
    places = find_recordings(inputs, destination.out)
    destination.check(len(places))
    taken: dict[Path, Path] = {}

    def work(file: Path, advance: Callable[[float], None]) -> None:
        source, path = open_record(file, options), destination.path_for(places[file])
        if taken.setdefault(path, file) != file:
            raise ValueError(f"{path} is already the output of {taken[path]}. Rename one, or run them apart.")
        pictures = [] if destination.plot_start is None else [path.with_suffix(".png")]
        check_writable(output_files(path) + pictures, [*source.files, *places], destination.overwrite)
        if (destination.plot_start or 0) * source.fs > source.n_times - 1:
            raise ValueError(f"--plot-start lies past its end, at {source.n_times / source.fs:g} s.")
        references = find_channels(method.references, source.channels) if method.references else []
        leads = choose_leads(source, ecg, references)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path.parent) as spool:
            clean = _spooled(source, leads, method.run(source, leads), spool, advance)
            write_source(path, clean, destination.overwrite)
            for picture in pictures:
                _save_picture(picture, source, clean, leads, destination.plot_start or 0)
        names = [source.channels[at] for at in leads]
        others = [name for at, name in enumerate(source.channels) if at not in leads]
        say(f"{file} -> {path}: denoised {', '.join(names)}" + f"; kept {', '.join(others)}" * bool(others))

    finish(len(places), for_each_file(places, work))


def _spooled(
    source: Source,
    leads: list[int],
    results: Iterable[np.ndarray],
    spool: IO[bytes],
    advance: Callable[[float], None],
) -> Source:
    """Keep the results on disk: a writer must know their range before it can write the first sample."""
    for result in results:
        spool.write(result.T.astype(np.float64).tobytes())
        advance(result.shape[1] / source.n_times)

    def read(start: int, stop: int) -> np.ndarray:
        is_whole = len(leads) == len(source.channels)
        signal = np.empty((len(leads), stop - start)) if is_whole else source.read(start, stop)
        spool.seek(8 * len(leads) * start)
        signal[leads] = np.frombuffer(spool.read(8 * len(leads) * (stop - start))).reshape(-1, len(leads)).T
        return signal

    return replace(source, read=read)


def _save_picture(path: Path, noisy: Source, clean: Source, leads: list[int], start_s: float) -> None:
    from matplotlib.figure import Figure

    from ..denoise._learned import noise_per_second
    from ..features import find_r_peaks
    from ..plotting import plot_before_after

    fs, leads = noisy.fs, leads[:_MOST_PLOTTED]
    start = int(start_s * fs)
    before, after = (
        source.read(start, min(start + round(_PLOT_S * fs), noisy.n_times)) for source in (noisy, clean)
    )
    figure = Figure(figsize=(12, 0.4 + 3.4 * len(leads)), layout="constrained")
    for lead, ax in zip(leads, figure.subplots(len(leads), squeeze=False)[:, 0], strict=True):
        present = after[lead][~np.isnan(after[lead])]
        untrusted = noise_per_second(before[lead] - after[lead], fs) > (present.std() if len(present) else 0)
        beats = find_r_peaks(after[lead], fs) if fs >= 40 else None
        plot_before_after(
            before[lead],
            after[lead],
            fs,
            beats=beats,
            untrusted=untrusted,
            unit=noisy.units[lead],
            start=start_s,
            ax=ax,
        )
        ax.set_title(noisy.channels[lead], loc="left", parse_math=False)
    with atomic_files([path]) as (file,):
        figure.savefig(file, format="png", dpi=110)
