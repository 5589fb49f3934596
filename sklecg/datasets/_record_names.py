"""The ways in which a table or a mapping may name a folder's recordings."""

import os
import re
import unicodedata
from collections import Counter
from pathlib import Path


def _plain(key: object) -> str:
    """A spreadsheet or an integer index drops the zeros of 00017, and a column of floats makes it 17.0."""
    text = unicodedata.normalize("NFC", str(key)).strip().replace("\\", "/").removeprefix("./")
    whole = re.fullmatch(r"0*(\d+)([.,]0+)?", text)
    return whole[1] if whole else text.removeprefix("/")


class RecordNames:
    """A record goes by its id, and by any unique end of its file's path, with or without the ending."""

    def __init__(self, files: dict[str, Path]) -> None:
        self.ids = list(files)
        names = []
        for record_id, file in files.items():
            *folders, name = Path(os.path.normpath(file.absolute())).parts
            own = set()
            for last in (name, record_id.rpartition("/")[2]):
                own |= {_plain("/".join([*folders[first:], last])) for first in range(1, len(folders) + 1)}
            names += [(one, record_id) for one in own]
        counts = Counter(name for name, _ in names)
        self._by_name = {name: record_id for name, record_id in names if counts[name] == 1}
        self._by_name |= {record_id: record_id for record_id in files}

    def id_of(self, key: object) -> str | None:
        return self._by_name.get(str(key)) or self._by_name.get(_plain(key))

    def examples(self) -> str:
        return f"The ids look like {', '.join(self.ids[:3])}."
