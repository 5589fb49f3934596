"""AAMI's five classes of beats, from WFDB's annotation symbols."""

import numpy as np
import pandas as pd

CLASSES = ("N", "S", "V", "F", "Q")
_SYMBOLS = {"N": "NLRB", "S": "AaJSn", "V": "VEr", "F": "F", "Q": "/fQ?"}
_CLASS_OF_SYMBOL = {symbol: name for name, symbols in _SYMBOLS.items() for symbol in symbols}


def beats_and_classes(marks: object, escapes: str = "N") -> tuple[np.ndarray, np.ndarray]:
    """From a table with ``sample`` and either ``symbol`` or ``label``. `escapes` is the class of e and j."""
    if not isinstance(marks, pd.DataFrame) or "sample" not in marks or not {"symbol", "label"} & set(marks):
        raise ValueError(
            "Each record's annotations must be a DataFrame with the columns `sample` and either `symbol` "
            "(WFDB's, as in a fetcher's `annotations`) or `label` (your own classes)."
        )
    if "label" in marks:
        classes = marks["label"]
    else:
        classes = marks["symbol"].map(_CLASS_OF_SYMBOL | dict.fromkeys("ej", escapes))
    is_beat = classes.notna().to_numpy()
    return marks["sample"].to_numpy(np.int64)[is_beat], classes.to_numpy()[is_beat].astype(str)


def is_in_flutter(marks: pd.DataFrame, samples: np.ndarray) -> np.ndarray:
    """Whether each sample lies between WFDB's ``[`` and ``]``, around ventricular flutter or fibrillation."""
    if "symbol" not in marks:
        return np.zeros(len(samples), bool)
    brackets = marks[marks["symbol"].isin(["[", "]"])].sort_values("sample", kind="stable")
    opens = (brackets["symbol"] == "[").to_numpy()
    starts_inside = len(opens) > 0 and not opens[0]
    return np.append(starts_inside, opens)[np.searchsorted(brackets["sample"], samples, "right")]


def pair_beats(true: np.ndarray, found: np.ndarray, reach: float) -> np.ndarray:
    """For each found beat, the index of its true one, or -1. The closest pairs are made first."""
    order = np.argsort(true, kind="stable")
    after = np.searchsorted(true[order], found)
    beats = np.tile(np.arange(len(found)), 2)
    partners = np.r_[after - 1, after]
    exists = (partners >= 0) & (partners < len(true))
    beats = beats[exists]
    partners = order[partners[exists]]
    distances = np.abs(found[beats] - true[partners])
    result = np.full(len(found), -1)
    is_taken = np.zeros(len(true), bool)
    for at in np.argsort(distances, kind="stable")[: np.count_nonzero(distances <= reach)]:
        if result[beats[at]] < 0 and not is_taken[partners[at]]:
            result[beats[at]] = partners[at]
            is_taken[partners[at]] = True
    return result
