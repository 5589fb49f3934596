"""Cut an ONNX graph down to one output. ONNX Runtime runs every node, whichever outputs it is asked for.

The onnx package can do this, but is too large to install for it. The file is a protocol buffer: a series of
numbered fields, of which only a few need to be read.
"""

from collections.abc import Iterator

# The numbers of fields in onnx.proto: of a model, of its graph, of a node, and of a graph's output.
_GRAPH = 7
_NODE, _GRAPH_OUTPUT = 1, 12
_NODE_INPUT, _NODE_OUTPUT = 1, 2
_NAME = 1
# A field is a number of any length, a length and so many bytes, or a number of one of these sizes.
_VARINT, _BYTES = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


def with_last_output_only(model: bytes) -> bytes:
    """The model without its other outputs, and without the nodes that serve those alone."""
    (graph,) = _values(model, _GRAPH)
    output = _values(graph, _GRAPH_OUTPUT)[-1]
    needed = set(_values(output, _NAME))
    kept = []
    for number, value, field in reversed(list(_fields(graph))):  # a node comes after those that feed it
        if number == _NODE and needed.intersection(_values(value, _NODE_OUTPUT)):
            needed.update(_values(value, _NODE_INPUT))
        elif number == _NODE or (number == _GRAPH_OUTPUT and value != output):
            continue
        kept.append(field)
    graph = b"".join(reversed(kept))
    others = [field for number, _, field in _fields(model) if number != _GRAPH]
    return b"".join([*others, _as_varint(_GRAPH << 3 | _BYTES), _as_varint(len(graph)), graph])


def _values(message: bytes, number: int) -> list[bytes]:
    return [value for own, value, _ in _fields(message) if own == number]


def _fields(message: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Each field's number, its value, and all of its bytes."""
    start = 0
    while start < len(message):
        tag, at = _read_varint(message, start)
        number, kind = divmod(tag, 8)
        if kind == _VARINT:
            _, stop = _read_varint(message, at)
        elif kind == _BYTES:
            length, at = _read_varint(message, at)
            stop = at + length
        else:
            stop = at + _FIXED_SIZES[kind]
        yield number, message[at:stop], message[start:stop]
        start = stop


def _read_varint(message: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends. Each byte has seven bits of it, and an eighth if more follow."""
    if message[at] < 128:
        return message[at], at + 1
    higher, stop = _read_varint(message, at + 1)
    return 128 * higher + message[at] - 128, stop


def _as_varint(number: int) -> bytes:
    higher, lowest = divmod(number, 128)
    return bytes([128 + lowest]) + _as_varint(higher) if higher else bytes([lowest])
