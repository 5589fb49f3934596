"""Keep a name from a file or a user as text, wherever it is shown."""

import re

#: Control codes, and those that reverse the direction of writing.
_CODES = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def without_codes(text: object) -> str:
    """With the codes that a terminal would obey spelled out."""
    return _CODES.sub(lambda code: code[0].encode("unicode_escape").decode(), str(text))


def as_spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula. A table may reach a terminal too."""
    return "'" * text.lstrip().startswith(tuple("=+-@'")) + without_codes(text)


def as_figure_text(text: object) -> str:
    """Keep Matplotlib from reading a name as TeX, or from hiding it in a legend for its underscore."""
    plain = without_codes(text).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain
