"""What the user reads: one line for a warning or a mistake, and a summary after a batch."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import Progress


def say(text: str) -> None:
    """Print to standard error, so that standard output holds results alone."""
    Console(stderr=True).print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)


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
def plain_errors() -> Iterator[None]:
    try:
        with _plain_warnings(""):
            yield
    except (ValueError, OSError, MemoryError) as error:
        say(f"Error: {_sentence(error)}")
        raise typer.Exit(1) from None


def for_each_file(files: Collection[Path], work: Callable[[Path, Callable[[float], None]], None]) -> int:
    """Call ``work(file, advance)`` on each file, carry on past those that fail, and return how many did."""
    n_failed, console = 0, Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=len(files))
        for number, file in enumerate(files, 1):
            bar.update(task, description=f"{number}/{len(files)}", completed=number - 1)
            try:
                with _plain_warnings(f"{file}: "):
                    work(file, lambda share: bar.advance(task, share))
            except (ValueError, OSError, MemoryError) as error:
                message = _sentence(error)
                say(f"Error: {message}" if str(file) in message else f"Error: {file}: {message}")
                n_failed += 1
    return n_failed


def finish(n_files: int, n_failed: int) -> None:
    say(f"{n_files - n_failed} done, {n_failed} failed.")
    if n_failed:
        raise typer.Exit(1)
