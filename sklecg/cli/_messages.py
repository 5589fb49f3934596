"""What the user reads: one line for a warning or a mistake, and a summary after a batch."""

import io
import math
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import Progress

from .._utils.users_text import without_codes

if TYPE_CHECKING:
    from ..workflows import Tuned


def say(text: str) -> None:
    """Print to standard error, so that standard output holds results alone."""
    Console(stderr=True).print(
        without_codes(text), markup=False, highlight=False, emoji=False, soft_wrap=True
    )


def write_utf8() -> None:
    """On Windows a pipe takes the old code page, which has no room for most scripts' file names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def readable_shares(shares: dict[str, float], prefix: str) -> str:
    known = {name: share for name, share in shares.items() if not math.isnan(share)}
    listed = ", ".join(
        f"{name} {share:.0%}" if len(shares) > 1 else f"{share:.0%}" for name, share in known.items()
    )
    return f"{prefix}readable: {listed}" if known else ""


def _sentence(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'A file'}: {error.strerror}."
    return " ".join(str(error).split()) or type(error).__name__


@contextmanager
def _plain_warnings(prefix: str) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {prefix}{message}")
        yield


@contextmanager
def _noting_compilation() -> Iterator[None]:
    """Say why nothing happens, once Numba has been compiling for a second."""
    from numba.core import event

    class Listener(event.TimingListener):
        has_said = False

        def on_end(self, happening: event.Event) -> None:
            super().on_end(happening)
            if not self.has_said and self.done and self.duration > 1:
                self.has_said = True
                say("Compiling for this machine. That takes a few seconds, and is kept for later runs.")

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        with _plain_warnings(""), _noting_compilation():
            yield
    except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
        say(f"Error: {_sentence(error)}")
        raise typer.Exit(1) from None


def for_each_file(files: Collection[Path], work: Callable[[Path, Callable[[float], None]], None]) -> int:
    """Call ``work(file, advance)`` on each file, carry on past those that fail, and return how many did."""
    n_failed = 0
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=len(files))
        for number, file in enumerate(files, 1):
            bar.update(task, description=f"{number}/{len(files)}", completed=number - 1)
            try:
                with _plain_warnings(f"{file}: "):
                    work(file, lambda share: bar.advance(task, share))
            except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
                message = _sentence(error)
                say(f"Error: {message}" if str(file) in message else f"Error: {file}: {message}")
                n_failed += 1
    return n_failed


def finish(n_files: int, n_failed: int) -> None:
    say(f"{n_files - n_failed} done, {n_failed} failed.")
    if n_failed:
        raise typer.Exit(1)


def show_tuned(tuned: "Tuned", condition: str, out: Path) -> None:
    listed = ", ".join(
        f"{name}={value:.5g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in tuned.best_params.items()
    )
    typer.echo(f"Best settings: {type(tuned.estimator).__name__}({listed})")
    typer.echo(
        f"SNRi: {tuned.score:.1f} dB on {tuned.n_windows} window(s) of {tuned.duration:.0f} s, {condition}"
    )
    if "step_size" in tuned.best_params:
        typer.echo(
            f"This step suits recordings of about {tuned.duration:.0f} s. For another length, pass "
            "--duration."
        )
    typer.echo(without_codes(f"Saved {out} and {out.with_suffix('.png')}"))


def show_simulation(tuned: "Tuned", has_inputs: bool, noise: list[str] | None, reference: str) -> None:
    """Say what was made up, and what the settings therefore need."""
    hearts = "your recordings, taken as clean" if has_inputs else "simulated ECGs"
    kinds = without_codes(", ".join(noise) if noise else "simulated")
    typer.echo(f"Tuned on {hearts}, with {kinds} noise mixed in.")
    if tuned.estimator.traits().n_references_used:
        what = (
            "a simulated sensor"
            if reference == "sensor"
            else "that noise itself, as a simulated perfect sensor"
        )
        typer.echo(
            f"The reference was {what}. A canceller subtracts what a sensor records, so these settings work "
            "only on a file with such a channel: `sklecg denoise --reference CHANNEL`. With no sensor, "
            "run `sklecg denoise` with no settings, or tune a filter that needs none: --method wavelet."
        )
