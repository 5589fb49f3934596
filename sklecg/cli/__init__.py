"""The ``sklecg`` command."""

from ._app import app


def main() -> None:
    """Run the command line."""
    app(prog_name="sklecg")


__all__ = ["app", "main"]
