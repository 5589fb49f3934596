"""sklecg features."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from .._utils.files import atomic_files, check_writable
from .._utils.users_text import as_spreadsheet_text
from ..io import find_recordings
from ..workflows import measure_file
from ._messages import finish, for_each_file, readable_shares, say
from ._summary import episode_totals, noisy_waves, summary


def _check_outputs(out: Path | None, beats: Path | None, n_files: int, plot: bool, has_windows: bool) -> None:
    if out and out.suffix.lower() != ".csv":
        raise ValueError(f"The table is CSV, so --out must end in .csv, unlike {out}.")
    if plot and not (out and has_windows):
        raise ValueError("--plot draws the trend of the windows beside the table. Pass --window and --out.")
    if beats and beats.suffix and n_files > 1:
        raise ValueError(f"There are {n_files} recordings, so --beats must be a folder, not {beats}.")
    if beats and out and beats.absolute() == out.absolute():
        raise ValueError("--beats and --out name the same file. Rename one.")


def _check_episode_file(episodes: Path, others: list[Path | None]) -> None:
    if episodes.suffix.lower() != ".csv":
        raise ValueError(f"The episodes are a CSV table, so --episodes must end in .csv, unlike {episodes}.")
    if episodes.absolute() in [other.absolute() for other in others if other]:
        raise ValueError("--episodes names the same file as --out or --beats. Rename one.")


def _as_csv(tables: list[pd.DataFrame]) -> str:
    return pd.concat(tables).round(4).to_csv(index=False, lineterminator="\n") if tables else ""


def _save(text: str, path: Path, overwrite: bool) -> None:
    with atomic_files([path], overwrite) as (file,):
        file.write(text.encode())


def _episodes_of(table: pd.DataFrame, file: Path) -> pd.DataFrame:
    episodes = table.attrs["episodes"]
    episodes.insert(0, "record", as_spreadsheet_text(str(file)))
    return episodes


def _save_trend(table: pd.DataFrame, path: Path, overwrite: bool) -> None:
    from ..plotting import plot_trend

    with atomic_files([path], overwrite) as (file,):
        plot_trend(table).savefig(file, format="png", dpi=110)


def measure_files(
    inputs: list[Path],
    out: Path | None,
    beats: Path | None,
    episodes: Path | None,
    plot: bool,
    overwrite: bool,
    **choices: Any,
) -> None:
    files = find_recordings(inputs)
    _check_outputs(out, beats, len(files), plot, choices["window"] is not None)
    check_writable(([out, out.with_suffix(".png")] if plot else [out]) if out else [], files, overwrite)
    if episodes:
        _check_episode_file(episodes, [out, beats])
        check_writable([episodes], files, overwrite)
    is_in_words = sys.stdout.isatty() and not choices["per_beat"]
    tables = []
    episode_tables = []

    def work(file: Path, advance: Callable[[float], None]) -> None:
        own = beats / f"{files[file]}.beats.csv" if beats and not beats.suffix else beats
        tables.append(
            measure_file(file, beats=own, overwrite=overwrite, protected=files, progress=advance, **choices)
        )
        episode_tables.append(_episodes_of(tables[-1], file))
        if not is_in_words:
            notes = tables[-1].attrs
            say(f"{file}{readable_shares(notes['readable'], ': ')}" + "; paced" * notes["is_paced"])
            say(f"  episodes: {episode_totals(notes['episodes'])}")
            if too_noisy := noisy_waves(*notes["waves_left_out"].values()):
                say(f"  too noisy: {too_noisy}")

    n_failed = for_each_file(files, work)
    text = _as_csv(tables)
    if episodes and tables:
        _save(_as_csv(episode_tables), episodes, overwrite)
    if out and text:
        _save(text, out, overwrite)
        if plot:
            _save_trend(pd.concat(tables), out.with_suffix(".png"), overwrite)
    if is_in_words and tables:
        sys.stdout.write("".join(f"{summary(table)}\n" for table in tables))
        say(f"The whole table is in {out}." if out else "For every lead and column, add -o table.csv.")
    elif not out:
        sys.stdout.write(text)
    finish(len(files), n_failed)
