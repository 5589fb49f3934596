"""A run of the training loop from the command line, and its export to ONNX."""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import nn

from sklecg._nn.learning.gradients import Loss
from sklecg._nn.learning.loop import SAVE_EVERY, training_steps
from sklecg._nn.learning.weights import load_exported

_LEARNING_RATE = 2e-3
_WARM_UP_STEPS = 100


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
    """Train up to the last step, from the checkpoint in the run's folder if there is one."""
    args.run.mkdir(parents=True, exist_ok=True)
    # A long run stalls at a short one's rate.
    peak_rate = pace * _LEARNING_RATE * min(1, 2500 / args.steps) ** (1 / 3)
    checkpoint = args.run / "checkpoint.pt"
    steps = training_steps(
        model, loss, args.steps, args.seed, peak_rate, _WARM_UP_STEPS, n_batches, checkpoint
    )
    began = time.monotonic()
    losses = []
    for step, value in steps:
        losses.append(value)
        if step % SAVE_EVERY == 0 or step == args.steps:
            with torch.no_grad():
                report = validate(model)
            minutes = (time.monotonic() - began) / 60
            print(f"step {step}  {minutes:.1f} min  loss {np.mean(losses):.3f}  {report}", flush=True)
            losses.clear()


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
