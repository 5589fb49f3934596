"""Attach the episodes to a table of measurements."""

from typing import Any

import pandas as pd


class Attrs(dict[str, Any]):
    """It holds the episodes as lists, and hands them out as a DataFrame. Pickled tables name this class.

    pandas compares `attrs` in `concat`, and writes them as JSON in `to_parquet`. A DataFrame fails in both.
    """

    def __getitem__(self, key: str) -> Any:
        value = super().__getitem__(key)
        if key != "episodes":
            return value
        return pd.DataFrame(value).astype({"start_s": float, "end_s": float, "kind": str})

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def attach(table: pd.DataFrame, episodes: pd.DataFrame, **notes: object) -> None:
    table.attrs |= notes | {"episodes": episodes.to_dict("list")}
    table._attrs = Attrs(table.attrs)  # the public setter would make it a plain dict
