"""Parse XML with no entities or outside references, and hand it to its dialect."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from ..._source import ReadOptions, Source
from .aecg import read_aecg
from .sierra import read_sierra

_LARGEST_BYTES = 1 << 28
_MOST_ELEMENTS = 1_000_000


def _parse(path: Path) -> ElementTree.Element:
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

    def refuse_entity(*_: Any) -> None:
        raise ValueError("its XML declares entities, which no ECG needs and sklecg never expands.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    parser.buffer_text = True
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, LookupError):
        raise ValueError(f"its XML is damaged or cut short, at line {parser.ErrorLineNumber}.") from None
    return builder.close()


def open_xml(path: Path, options: ReadOptions) -> Source:
    root = _parse(path)
    if root.tag == "AnnotatedECG":
        return read_aecg(root, options)
    if root.tag == "restingecgdata":
        return read_sierra(root, path, options)
    if root.tag == "RestingECG":
        raise ValueError("it is GE MUSE XML, which sklecg does not read. Export it as HL7 aECG or DICOM.")
    raise ValueError(
        "it is XML, but neither HL7 aECG nor Philips Sierra. Export it as one of those, EDF or CSV."
    )
