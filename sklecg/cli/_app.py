"""The commands and their options. Each imports its work only when it runs, so that --help is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from .. import __version__
from ._report import plain_errors

if TYPE_CHECKING:
    from ..io._record import ReadOptions

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

Inputs = Annotated[list[Path], Argument(metavar="INPUT...", help="Recordings, or folders of them.")]
Force = Annotated[bool, Option("--force", help="Replace existing outputs. Inputs are never replaced.")]
Jobs = Annotated[int, Option(help="Threads; -1 for every core.")]
Params = Annotated[
    list[str] | None, Option("--param", "-p", metavar="NAME=VALUE", help="A parameter; repeatable.")
]
Ecg = Annotated[list[str] | None, Option(help="An ECG channel, if its name does not show it; repeatable.")]
Fs = Annotated[float | None, Option(metavar="HZ", help="The sampling rate of files that state none.")]
Channel = Annotated[list[str] | None, Option(help="Read this channel only, by name or index; repeatable.")]
Unit = Annotated[str | None, Option(help="V, mV, uV or nV, for channels that state no unit.")]
Timing = Annotated[Literal["strict", "fill", "ignore"], Option(help="What to do with jumps in time.")]
Decimal = Annotated[Literal[".", ","] | None, Option(help="The decimal mark of text files.")]
Encoding = Annotated[str | None, Option(help="The encoding of text files.")]
EmptyRows = Annotated[Literal["skip", "gap"] | None, Option(help="What an empty row means.")]
Key = Annotated[str | None, Option(help="The sheet or variable to read.")]


def _read_options(*values: Any) -> "ReadOptions":
    from ..io._read import check_options
    from ..io._record import ReadOptions

    options = ReadOptions(*values)
    check_options(options)
    return options


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"sklecg {__version__}")
        raise typer.Exit


@app.callback()
def sklecg(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Remove noise from ECG recordings, and measure them.

    \b
    Examples:
      sklecg denoise watch.csv -o clean.csv --plot
      sklecg features recordings/ -o intervals.csv
      sklecg tune
      sklecg reproduce lms
    """


@app.command()
def denoise(
    inputs: Inputs,
    out: Annotated[Path, Option("--out", "-o", help="A .csv, .edf or .hea file, or a folder.")],
    method: Annotated[str | None, Option(help="Any denoiser or canceller, such as wavelet or nlms.")] = None,
    param: Params = None,
    settings: Annotated[Path | None, Option(help="The JSON file that `sklecg tune` saved.")] = None,
    reference: Annotated[list[str] | None, Option(metavar="CHANNEL", help="A canceller's reference.")] = None,
    ecg: Ecg = None,
    file_format: Annotated[
        Literal["csv", "edf", "wfdb"] | None,
        Option("--format", help="In a folder. By default EDF and WFDB stay so, and the rest become CSV."),
    ] = None,
    plot: Annotated[bool, Option("--plot", help="Save a picture of 10 s beside each output.")] = False,
    plot_start: Annotated[float, Option(min=0, metavar="SECONDS", help="Where the picture starts.")] = 0,
    force: Force = False,
    jobs: Jobs = -1,
    fs: Fs = None,
    channel: Channel = None,
    unit: Unit = None,
    timing: Timing = "strict",
    decimal: Decimal = None,
    encoding: Encoding = None,
    empty_rows: EmptyRows = None,
    key: Key = None,
) -> None:
    """Write clean copies of recordings. Channels that are not ECG pass through.

    The default is ECGDenoiser, or NLMS with --reference.

    \b
    Examples:
      sklecg denoise watch.csv -o clean.csv --plot
      sklecg denoise holter/ -o clean/ --format edf
      sklecg denoise strip.txt --fs 500 -o clean.csv --method wavelet -p level=6
      sklecg denoise run.edf -o clean.edf --reference AccZ --settings sklecg-tune.json
    """
    with plain_errors():
        from ._denoise import Destination, denoise_files
        from ._method import Method

        options = _read_options(fs, channel, unit, timing, decimal, encoding, empty_rows, key)
        chosen = Method.from_options(method, param or [], settings, reference or [], jobs)
        denoise_files(
            inputs, options, chosen, ecg, Destination(out, file_format, force, plot_start if plot else None)
        )


@app.command()
def features(
    inputs: Inputs,
    out: Annotated[
        Path | None, Option("--out", "-o", help="A CSV file. By default, standard output.")
    ] = None,
    per_beat: Annotated[bool, Option("--per-beat", help="A row for each beat, not for each lead.")] = False,
    denoised: Annotated[bool, Option("--denoise", help="Run ECGDenoiser first.")] = False,
    ecg: Ecg = None,
    force: Force = False,
    fs: Fs = None,
    channel: Channel = None,
    unit: Unit = None,
    timing: Timing = "strict",
    decimal: Decimal = None,
    encoding: Encoding = None,
    empty_rows: EmptyRows = None,
    key: Key = None,
) -> None:
    """Write a table of heart rate, intervals and amplitudes.

    \b
    Examples:
      sklecg features recordings/ -o intervals.csv
      sklecg features watch.csv --per-beat --denoise
    """
    with plain_errors():
        from ._features import measure_files

        options = _read_options(fs, channel, unit, timing, decimal, encoding, empty_rows, key)
        measure_files(inputs, options, ecg, out, per_beat, denoised, force)


@app.command()
def tune(
    inputs: Annotated[
        list[Path] | None,
        Argument(metavar="[CLEAN]...", help="Clean recordings. By default, simulated ones."),
    ] = None,
    method: Annotated[str, Option(help="Any canceller or denoiser.")] = "lms",
    param: Params = None,
    noise: Annotated[
        list[str] | None,
        Option(
            help="A file of noise, or NoiseMixer's names, such as em. By default muscle, mains and wander."
        ),
    ] = None,
    snr: Annotated[float, Option(metavar="DB", help="The SNR of the mixture.")] = 0.0,
    reference: Annotated[Literal["noise", "sensor"], Option(help="A canceller's reference.")] = "sensor",
    trials: Annotated[int, Option(min=1, help="Optuna's trials, for methods with no step size.")] = 30,
    seed: Annotated[int, Option(min=0, help="For the noise and the search.")] = 0,
    out: Annotated[Path, Option("--out", "-o", help="The settings. A figure goes beside them.")] = Path(
        "sklecg-tune.json"
    ),
    ecg: Ecg = None,
    force: Force = False,
    jobs: Jobs = -1,
    fs: Fs = None,
    channel: Channel = None,
    unit: Unit = None,
    timing: Timing = "strict",
    decimal: Decimal = None,
    encoding: Encoding = None,
    empty_rows: EmptyRows = None,
    key: Key = None,
) -> None:
    """Mix noise into clean ECGs, and find the settings that remove it best.

    \b
    Examples:
      sklecg tune
      sklecg tune --method nlms --noise em --snr 6
      sklecg tune resting/ --noise walking.csv --method wavelet -o wavelet.json
    """
    with plain_errors():
        from ._method import parse_params
        from ._tune import Experiment, tune_method

        options = _read_options(fs, channel, unit, timing, decimal, encoding, empty_rows, key)
        experiment = Experiment.load(inputs or [], noise or [], options, ecg, snr, reference, seed)
        tune_method(experiment, method, parse_params(param or []), trials, jobs, out, force)


@app.command()
def reproduce(
    study: Annotated[Literal["lms", "impulse", "wilcoxon", "fetal", "wavelet", "classifier"], Argument()],
    out: Annotated[Path | None, Option("--out", "-o", help="A folder; by default sklecg-STUDY.")] = None,
    record: Annotated[list[str] | None, Option(help="Use this record only; repeatable.")] = None,
    force: Force = False,
    jobs: Jobs = -1,
) -> None:
    """Run a paper's experiment, and print our figures beside the published ones.

    Missing recordings are downloaded into SKLECG_DATA, or ~/sklecg_data. "wilcoxon" is "impulse".

    \b
    Examples:
      sklecg reproduce lms
      sklecg reproduce fetal --record a01 --record a03 -o results/
    """
    with plain_errors():
        from ._reproduce import run_study

        run_study(
            "impulse" if study == "wilcoxon" else study, record, out or Path(f"sklecg-{study}"), force, jobs
        )
