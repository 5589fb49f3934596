"""Parse XML with no entities or outside references, and hand it to its dialect."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from ...._utils.tables.text import encoding_of
from ...._utils.validation import option
from ..._source import ReadOptions, Source
from .aecg import read_aecg
from .muse import read_muse
from .sierra import read_sierra

_LARGEST_BYTES = 1 << 28
_MOST_ELEMENTS = 1_000_000
#: What Windows writes under these names.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "windows-31j": "cp932"}


def _text_of(path: Path, encoding: str | None) -> str:
    """Decoded here, because the parser knows no encoding of several bytes but UTF-8 and UTF-16."""
    data = path.read_bytes()
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([-\w]+)", data[:200])
    name = declared[1].decode().lower() if declared else ""
    # A declaration that reads as ASCII is wrong if it says UTF-16.
    encoding = encoding or (
        _SUPERSETS.get(name, name) if name and name != "utf-16" else encoding_of(data[:200])
    )
    try:
        return data.decode(encoding, "replace").lstrip()  # a bad byte can only be in a name or a note
    except LookupError:
        raise ValueError(
            f"its XML is in the unknown encoding {name}. Pass {option('encoding', 'NAME')}."
        ) from None


def _parse(path: Path, encoding: str | None) -> ElementTree.Element:
    """The tree, with no namespaces in its names."""
    if path.stat().st_size > _LARGEST_BYTES:
        raise ValueError("it is an XML file of over 256 MiB.")
    parser = expat.ParserCreate()
    builder = ElementTree.TreeBuilder()
    n_elements = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal n_elements
        n_elements += 1
        if n_elements > _MOST_ELEMENTS:
            raise ValueError("it has over a million XML elements.")
        builder.start(tag.rpartition(":")[2], attributes)

    def refuse_entity(*_: object) -> None:
        raise ValueError("its XML declares entities, which no ECG needs and sklecg never expands.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    parser.buffer_text = True
    try:
        parser.Parse(_text_of(path, encoding), True)
    except expat.ExpatError:
        raise ValueError(f"its XML is damaged or cut short, at line {parser.ErrorLineNumber}.") from None
    return builder.close()


def open_xml(path: Path, options: ReadOptions) -> Source:
    root = _parse(path, options.encoding)
    if root.tag == "AnnotatedECG":
        return read_aecg(root, options)
    if root.tag == "restingecgdata":
        return read_sierra(root, options)
    if root.tag == "RestingECG":
        return read_muse(root, options)
    raise ValueError(
        "it is XML, but not HL7 aECG, GE MUSE or Philips Sierra. Export it as one of those, EDF or CSV."
    )
