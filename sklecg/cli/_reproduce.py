"""sklecg reproduce."""

from pathlib import Path

import typer

from .. import studies
from ._messages import say


def run_study(name: str, records: list[str] | None, out: Path, overwrite: bool, n_jobs: int) -> None:
    if not overwrite and any(out.glob(f"{name}-*.*")):  # before the study runs, not after
        raise FileExistsError(
            f"{out} holds results of this study. Pass --force to replace them, or another --out."
        )
    out.mkdir(parents=True, exist_ok=True)
    study = getattr(studies, name.replace("-", "_") + "_study")(records, n_jobs=n_jobs, progress=True)
    for table in study.tables.values():
        text = table.to_string(
            na_rep="", float_format=lambda value: f"{value:.{2 if abs(value) >= 1 else 3}f}"
        )
        typer.echo(f"\n{table.attrs['title']}\n{text}")
    study.save(out, name, overwrite=overwrite)
    say("")
    say(f"The tables and figures are in {out}")
