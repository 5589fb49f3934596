"""Weights out of an ONNX file, and into one."""

from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn


def load_exported(model: nn.Module, path: Path) -> None:
    """Give the model the weights of an exported file. Parts that the file lacks stay as they are."""
    graph = onnx.load(path).graph
    stored = {one.name.removesuffix("_half"): numpy_helper.to_array(one) for one in graph.initializer}
    # The exporter renames matrices, but not the bias that goes with each.
    products = {node.output[0]: node.input[1] for node in graph.node if node.op_type == "MatMul"}
    for node in graph.node:
        if node.op_type == "Conv":
            kernel = stored[node.input[1]].transpose(0, 2, 3, 1)
            stored[node.input[2].replace(".bias", ".weight")] = kernel.reshape(len(kernel), -1)
        elif node.op_type == "Add" and node.input[0].endswith(".bias") and node.input[1] in products:
            stored[node.input[0].replace(".bias", ".weight")] = stored[products[node.input[1]]].T
    known = {name: torch.tensor(stored[name]) for name in model.state_dict() if name in stored}
    model.load_state_dict(known, strict=False)


def with_weights(model: nn.Module, path: Path, metadata: dict[str, str]) -> bytes:
    """The file of a network of convolutions, with this model's weights and further metadata.

    A new export would take seconds, and PyTorch's exporter cannot run on two threads at once.
    """
    saved = onnx.load(path)
    weights = {name: values.numpy() for name, values in model.state_dict().items()}
    for node in saved.graph.node:
        if node.op_type == "Conv":
            weights[node.input[1]] = weights[node.input[2].replace(".bias", ".weight")]
    for stored in saved.graph.initializer:
        values = weights[stored.name.removesuffix("_half")]
        if len(stored.dims) == 4:
            n_out, n_in, _, size = stored.dims
            values = values.reshape(n_out, 1, size, n_in).transpose(0, 3, 1, 2).astype(np.float16)
        stored.CopyFrom(numpy_helper.from_array(values, stored.name))
    for key, value in metadata.items():
        saved.metadata_props.add(key=key, value=value)
    return saved.SerializeToString()
