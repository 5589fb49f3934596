"""A seeded, resumable training loop, and export to ONNX."""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import nn

from .gradients import Loss, gradient_setter
from .muon import Muon

_LEARNING_RATE = 2e-3
_WARM_UP_STEPS = 100
_SAVE_EVERY = 250


def add_run_arguments(parser: argparse.ArgumentParser, name: str, steps: int) -> None:
    parser.add_argument("--run", type=Path, default=Path("runs") / name, help="folder for the results")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)


def train(
    model: nn.Module,
    loss: Loss,
    validate: Callable[[nn.Module], str],
    args: argparse.Namespace,
    pace: float = 1.0,
    n_batches: int = 1,
) -> None:
    """Train up to the last step, from the checkpoint in the run's folder if there is one.

    A step's batches depend on the seed and the step alone, so a resumed run equals an unbroken one.
    """
    steps = args.steps
    seed = args.seed
    run = args.run
    matrices = [p for name, p in model.named_parameters() if p.ndim == 2 and "head" not in name]
    others = [p for p in model.parameters() if not any(p is matrix for matrix in matrices)]
    optimizers = [
        Muon(matrices, weight_decay=0.03),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0),
    ]
    parts = [model, *optimizers]
    run.mkdir(parents=True, exist_ok=True)
    checkpoint = run / "checkpoint.pt"
    done = 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        if _shapes(states[0]) != _shapes(model.state_dict()):
            raise SystemExit(f"{checkpoint} is of another network. Give --run a new folder.")
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    # A long run stalls at a short one's rate.
    peak_rate = pace * _LEARNING_RATE * min(1, 2500 / steps) ** (1 / 3)
    began = time.monotonic()
    losses = []
    with gradient_setter(model, loss, n_batches) as set_gradients:
        for step in range(done + 1, steps + 1):
            rate = peak_rate * min(step / _WARM_UP_STEPS, 1, 0.01 + (1 - step / steps) / 0.6)
            losses.append(set_gradients([seed, step]))
            nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
            for optimizer in optimizers:
                optimizer.param_groups[0]["lr"] = rate
                optimizer.step()
                optimizer.zero_grad()
            if step % _SAVE_EVERY == 0 or step == steps:
                torch.save((step, [part.state_dict() for part in parts]), run / "checkpoint.part")
                (run / "checkpoint.part").replace(checkpoint)
                with torch.no_grad():
                    report = validate(model)
                minutes = (time.monotonic() - began) / 60
                print(f"step {step}  {minutes:.1f} min  loss {np.mean(losses):.3f}  {report}", flush=True)
                losses.clear()


def _shapes(weights: dict[str, torch.Tensor]) -> dict[str, torch.Size]:
    return {name: values.shape for name, values in weights.items()}


def load_exported(model: nn.Module, path: Path) -> None:
    """Give the model the weights of a file from `export`. Parts that the file lacks stay as they are."""
    import onnx
    from onnx import numpy_helper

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


def load_mean(model: nn.Module, paths: list[Path]) -> None:
    """A refined network's mean with its start keeps more of what that knew."""
    states = []
    for path in paths:
        load_exported(model, path)
        states.append({name: weights.clone() for name, weights in model.state_dict().items()})
    model.load_state_dict(
        {name: torch.stack([one[name] for one in states]).mean(dim=0) for name in states[0]}
    )


def export(model: nn.Module, n_channels: int, path: Path, outputs: tuple[str, ...] = ("output",)) -> None:
    """Write the model as ONNX, its weights stored in half precision and computed with in single."""
    import onnx
    from onnx import helper, numpy_helper

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, but needs no further package
        torch.onnx.export(
            model.eval(),
            (torch.zeros(2, n_channels, 256),),
            path,
            input_names=["input"],
            output_names=list(outputs),
            dynamic_axes={"input": {0: "batch", 2: "time"}},
            opset_version=18,
            dynamo=False,
        )
    saved = onnx.load(path)
    for weights in saved.graph.initializer:
        if weights.data_type == onnx.TensorProto.FLOAT and len(weights.dims) > 1:
            name = weights.name
            half = numpy_helper.to_array(weights).astype(np.float16)
            weights.CopyFrom(numpy_helper.from_array(half, f"{name}_half"))
            cast = helper.make_node("Cast", [f"{name}_half"], [name], to=onnx.TensorProto.FLOAT)
            saved.graph.node.insert(0, cast)
    onnx.save(saved, path)
