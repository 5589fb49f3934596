"""Tables in which a column says what each row holds, so that samples and heart rates share one column."""

import re
from collections import Counter

from .._names import is_ecg_name, is_other_signal
from .._source import ReadOptions, choose

#: The `key` that takes every row.
ALL = "all"
KIND_TITLE = re.compile(
    r"((data|row|record|sample|signal|sensor)[ _]?)?(type|kind|source|stream|channel|lead|signal|sensor"
    r"|variable|measurement|parameter|metric)([ _]?(id|name|type))?",
    re.IGNORECASE,
)
_MOST_KINDS = 64


def wanted_kind(title: str, labels: list[str], times: list[str], options: ReadOptions) -> str | None:
    """The label of the rows to keep, or None if this column does not tell kinds of row apart."""
    counts = Counter(labels)
    if options.key == ALL or not counts or "" in counts or len(counts) > _MOST_KINDS:
        return None
    ecg = [label for label in counts if is_ecg_name(label) and (len(label) > 1 or label == "I")]
    if len(counts) == 1:  # other kinds may follow further down
        return next(iter(ecg), None)
    changes = [at for at in range(1, len(labels)) if labels[at] != labels[at - 1]]
    names_signals = bool(ecg) and len(ecg) + sum(map(is_other_signal, counts)) > 1
    shares_times = (
        bool(times)
        and len(changes) > 2
        and sum(times[at] == times[at - 1] for at in changes) > len(changes) / 3
    )
    if not (names_signals or shares_times or (KIND_TITLE.fullmatch(title) and (ecg or len(changes) > 2))):
        return None
    if options.key is None and len(ecg) == 1:
        return ecg[0]
    # They might be people.
    if not (KIND_TITLE.fullmatch(title) or names_signals) and options.key not in counts:
        counts = Counter([*ecg, "one of that column's values"])
    return choose({label: label for label in counts} | {ALL: None}, options.key, "kind of row")
