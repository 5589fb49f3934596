"""A progress bar that keeps out of pipes and logs."""

from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], total: int, label: str, is_wanted: bool) -> Iterable[Item]:
    """The items, with a bar in a terminal or a notebook that goes when they end."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if is_wanted and console.is_jupyter:
        return _in_notebook(items, total)
    return track(
        items, label, total, console=console, transient=True, disable=not (is_wanted and console.is_terminal)
    )


def _in_notebook(items: Iterable[Item], total: int) -> Iterable[Item]:
    """Rich would need a widget library there."""
    from IPython.display import HTML, display

    handle = display(HTML(f'<progress value="0" max="{total}"></progress>'), display_id=True)
    for done, item in enumerate(items, 1):
        handle.update(HTML(f'<progress value="{done}" max="{total}"></progress>' * (done < total)))
        yield item
