"""Find the labels of a folder's recordings."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..io import ReadOptions
from ._label_table import Columns, read_label_table
from ._record_names import RecordNames

Labels: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | pd.Series | None
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".xls", ".ods")
_HEADER_BYTES = 1 << 16


def table_file(labels: Labels, folder: Path) -> Path | None:
    """The table that `labels` names, as given or within the folder."""
    if not isinstance(labels, str | os.PathLike):
        return None
    if isinstance(labels, str) and not (labels.lower().endswith(_TABLE_SUFFIXES) or Path(labels).is_file()):
        return None  # a header field
    for path in (Path(labels).expanduser(), folder / labels):
        if path.is_file():
            return path
    raise FileNotFoundError(f"The table of labels, {labels}, is neither here nor in {folder}.")


def labels_by_id(
    labels: Labels, folder: Path, files: dict[str, Path], columns: Columns, options: ReadOptions
) -> dict[str, Any]:
    """The label of each record that has one."""
    names = RecordNames(files)
    if table := table_file(labels, folder):
        found = _matched(read_label_table(table, names, columns, options), names)
    elif isinstance(labels, str):
        found = {record_id: _header_codes(file, labels) for record_id, file in files.items()}
    elif isinstance(labels, Mapping | pd.Series):
        found = _matched(list(labels.items()), names)
    else:
        raise ValueError(
            'labels must be a header field such as "Dx", a Series or mapping by record id, or the path of a '
            f"table; got a {type(labels).__name__}."
        )
    found = {record_id: label for record_id, label in found.items() if not _is_missing(label)}
    if not found:
        raise ValueError(
            f"No record has a label. {names.examples()} Give labels by these, "
            'or name a field that the headers have, such as "Dx" for the line "#Dx: 164889003".'
        )
    return found


def as_labels(labels: list[Any]) -> Any:
    """In the form that scikit-learn takes as y."""
    if all(isinstance(label, dict) for label in labels):
        return pd.DataFrame(labels)
    return np.array(labels) if all(np.isscalar(label) for label in labels) else labels


def _is_missing(label: Any) -> bool:
    if isinstance(label, dict):
        return all(map(_is_missing, label.values()))
    return pd.api.types.is_scalar(label) and bool(pd.isna(label))


def _header_codes(file: Path, field: str) -> list[str] | None:
    with file.open("rb") as opened:
        head = opened.read(_HEADER_BYTES).decode(errors="replace")
    lines = re.findall(rf"^#\s*<?{re.escape(field)}>?[ \t]*:(.*)", head, re.MULTILINE | re.IGNORECASE)
    return [code.strip() for code in ",".join(lines).split(",") if code.strip()] or None


def _matched(rows: list[tuple[Any, Any]], names: RecordNames) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, label in rows:
        record_id = names.id_of(key)
        if record_id and repr(found.setdefault(record_id, label)) != repr(label):
            raise ValueError(f"{record_id} has two labels, {found[record_id]} and {label}. Keep one.")
    return found
