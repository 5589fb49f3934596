"""BIDS physiological recordings: a table with no titles, and JSON files that describe it."""

import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..._utils.tables.text import read_bytes
from .._source import ReadOptions, Source, check_channel_count
from .columns import Column, source_from_columns

ENDINGS = ("_physio.tsv.gz", "_physio.tsv")
_LARGEST_SIDECAR = 1 << 22


def sidecars_of(path: Path) -> list[Path]:
    """The JSON files that apply, the nearest last. One may lie higher in the data set and name less."""
    entities = set(path.name.partition(".tsv")[0].split("_"))
    folders = list(path.absolute().parents[:4])
    roots = [at for at, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()]
    found = []
    for folder in reversed(folders[: roots[0] + 1 if roots else 1]):
        own = [file for file in folder.glob("*physio.json") if set(file.stem.split("_")) <= entities]
        found += sorted(own, key=lambda file: len(file.name))
    return found


def _description(sidecars: list[Path]) -> dict[str, Any]:
    described: dict[str, Any] = {}
    for file in sidecars:
        try:
            with file.open("rb") as opened:
                described |= json.loads(opened.read(_LARGEST_SIDECAR))
        except (ValueError, TypeError):
            raise ValueError(f"{file.name}, which describes it, is not valid JSON.") from None
    if not isinstance(described.get("Columns"), list):
        raise ValueError(f"{sidecars[-1].name} must list its Columns, as BIDS requires.")
    return described


def open_bids(path: Path, options: ReadOptions) -> Source:
    sidecars = sidecars_of(path)
    described = _description(sidecars)
    names = [str(name) for name in described["Columns"]]
    check_channel_count(len(names))
    data, encoding = read_bytes(path, options.encoding)
    has_titles = data.partition(b"\n")[0].decode(encoding, "replace").strip().split("\t") == names
    try:
        table = pd.read_csv(
            io.BytesIO(data),
            sep="\t",
            header=None,
            skiprows=int(has_titles),
            dtype=float,
            encoding=encoding,
            skip_blank_lines=False,
        )
    except ValueError:
        raise ValueError("its cells are not all numbers or n/a, split by tabs, as BIDS requires.") from None
    if table.shape[1] != len(names):
        raise ValueError(f"it has {table.shape[1]} columns, but {sidecars[-1].name} names {len(names)}.")
    table = table.loc[: table.last_valid_index()] if data.endswith(b"\n\n") else table
    details = [described.get(name) for name in names]
    units = [one.get("Units") if isinstance(one, dict) else None for one in details]
    columns = [Column(table[at].to_numpy(), name, units[at]) for at, name in enumerate(names)]
    rate = described.get("SamplingFrequency")
    return replace(
        source_from_columns(columns, options, None if rate is None else float(rate)), files=tuple(sidecars)
    )
