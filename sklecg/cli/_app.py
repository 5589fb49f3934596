"""The commands and their options. Each imports its work only when it runs, so that --help is quick."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from .. import __version__
from ._messages import for_each_file, plain_errors, say, show_simulation, show_tuned
from ._options import (
    METHODS_HELP,
    Channel,
    Decimal,
    Ecg,
    EmptyRows,
    Encoding,
    Force,
    Fs,
    Inputs,
    Jobs,
    KeepAnnotations,
    Key,
    Layout,
    Method,
    Params,
    Reference,
    SettingsFile,
    Timing,
    TypicalBpm,
    Unit,
    parse_params,
    read_options,
)

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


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
      sklecg report holter.edf -o report.html
      sklecg tune
      sklecg reproduce lms
    """


@app.command()
def denoise(
    inputs: Inputs,
    out: Annotated[Path, Option("--out", "-o", help="A .csv, .edf, .hea or .parquet file, or a folder.")],
    method: Method = None,
    param: Params = None,
    settings: SettingsFile = None,
    reference: Reference = None,
    ecg: Ecg = None,
    file_format: Annotated[
        Literal["csv", "edf", "wfdb", "parquet"] | None,
        Option(
            "--format", help="In a folder. By default EDF, WFDB and Parquet stay so, and the rest become CSV."
        ),
    ] = None,
    plot: Annotated[bool, Option("--plot", help="Save a picture beside each output.")] = False,
    plot_start: Annotated[
        float | None, Option(min=0, metavar="SECONDS", help="Draw the 10 s from here on; implies --plot.")
    ] = None,
    keep_annotations: KeepAnnotations = False,
    typical_bpm: TypicalBpm = None,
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
    layout: Layout = None,
) -> None:
    """Write clean copies of recordings. Channels that are not ECG pass through.

    Each INPUT is a recording, or a folder of them.
    The default is ECGDenoiser across the leads, or NLMS with --reference.

    \b
    Examples:
      sklecg denoise watch.csv -o clean.csv --plot
      sklecg denoise holter/ -o clean/ --format edf
      sklecg denoise strip.txt --fs 500 -o clean.csv --method wavelet -p level=6
      sklecg denoise run.edf -o clean.edf --reference AccZ --settings sklecg-tune.json
    """
    with plain_errors():
        from ._denoise import Destination, choose_settings, denoise_files

        options = read_options(fs, channel, unit, timing, decimal, encoding, empty_rows, key, layout)
        denoise_files(
            inputs,
            choose_settings(method, parse_params(param), settings, bool(reference)),
            Destination(out, file_format, plot or plot_start is not None),
            ecg=ecg,
            reference=reference,
            typical_bpm=typical_bpm,
            options=options,
            keep_annotations=keep_annotations,
            picture_start=plot_start,
            overwrite=force,
            n_jobs=jobs,
        )


@app.command()
def features(
    inputs: Inputs,
    out: Annotated[
        Path | None,
        Option("--out", "-o", help="A CSV file. By default a pipe gets it, and a terminal a summary."),
    ] = None,
    per_beat: Annotated[bool, Option("--per-beat", help="A row for each beat, not for each lead.")] = False,
    denoised: Annotated[
        bool, Option("--denoise", help="Measure the waves after ECGDenoiser; quality is judged before it.")
    ] = False,
    window: Annotated[float | None, Option(min=5, metavar="SECONDS", help="A row for each window.")] = None,
    plot: Annotated[bool, Option("--plot", help="Draw the windows' trend beside --out.")] = False,
    beats: Annotated[
        Path | None, Option(help="Save the beats: a .csv file, a WFDB .qrs or .atr file, or a folder.")
    ] = None,
    episodes: Annotated[
        Path | None, Option(metavar="FILE", help="Save the pauses, gaps and other episodes, as a .csv file.")
    ] = None,
    typical_bpm: TypicalBpm = None,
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
    layout: Layout = None,
) -> None:
    """Write a table of heart rate, intervals, amplitudes and rhythm.

    Each INPUT is a recording, or a folder of them.

    \b
    Examples:
      sklecg features watch.csv --denoise
      sklecg features recordings/ -o intervals.csv
      sklecg features holter.edf --window 300 -o trend.csv --plot --beats holter.qrs
      sklecg features holter.edf --episodes episodes.csv
    """
    with plain_errors():
        from ._features import measure_files

        options = read_options(fs, channel, unit, timing, decimal, encoding, empty_rows, key, layout)
        measure_files(
            inputs,
            out,
            beats,
            episodes,
            plot,
            force,
            window=window,
            ecg=ecg,
            per_beat=per_beat,
            denoise=denoised,
            typical_bpm=typical_bpm,
            options=options,
            n_jobs=jobs,
        )


@app.command()
def report(
    recording: Annotated[Path, Argument(metavar="INPUT", hidden=True)],
    out: Annotated[Path, Option("--out", "-o", help="An .html file.")],
    method: Method = None,
    param: Params = None,
    settings: SettingsFile = None,
    reference: Reference = None,
    ecg: Ecg = None,
    keep_annotations: KeepAnnotations = False,
    typical_bpm: TypicalBpm = None,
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
    layout: Layout = None,
) -> None:
    """Write a page on which to look through a recording, and check what denoising takes out.

    INPUT is one recording. The page works offline, and makes no diagnosis. It needs the extra "report".

    \b
    Examples:
      sklecg report holter.edf -o report.html
      sklecg report run.edf -o report.html --reference AccZ
    """
    with plain_errors():
        from ..workflows import report_file
        from ._denoise import choose_settings

        report_on = partial(
            report_file,
            out=out,
            denoiser=choose_settings(method, parse_params(param), settings, bool(reference)),
            ecg=ecg,
            reference=reference,
            typical_bpm=typical_bpm,
            options=read_options(fs, channel, unit, timing, decimal, encoding, empty_rows, key, layout),
            keep_annotations=keep_annotations,
            overwrite=force,
            n_jobs=jobs,
        )

        def write_report(file: Path, advance: Callable[[float], None]) -> None:
            report_on(file, progress=advance)

        if for_each_file([recording], write_report):
            raise typer.Exit(1)
        say(f"{recording} -> {out}")


@app.command()
def tune(
    inputs: Annotated[list[Path] | None, Argument(metavar="INPUT", hidden=True)] = None,
    noisy: Annotated[
        bool, Option("--noisy", help="The recordings are noisy: add no noise, and judge by their beats.")
    ] = False,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help=f"By default lms; with --noisy, as in `denoise`. {METHODS_HELP}"),
    ] = None,
    param: Params = None,
    noise: Annotated[
        list[str] | None,
        Option(
            metavar="NOISE",
            help="A file of noise, or NoiseMixer's names, such as em. By default muscle, mains and wander.",
        ),
    ] = None,
    snr: Annotated[float, Option(metavar="DB", help="The SNR of the mixture.")] = 0.0,
    reference: Annotated[
        list[str] | None,
        Option(
            metavar="CHANNEL",
            help="A canceller's reference: a noisy recording's channel, or a simulated `sensor` or `noise`.",
        ),
    ] = None,
    duration: Annotated[
        float | None,
        Option(
            min=2,
            metavar="SECONDS",
            help="The length that a canceller will filter; longer needs a smaller step.",
        ),
    ] = None,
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
    layout: Layout = None,
) -> None:
    """Find the settings that remove noise best: from clean ECGs with noise mixed in, or from noisy ones.

    Each INPUT is a clean recording or a folder, or with --noisy a noisy one. With none, ECGs are simulated.

    \b
    Examples:
      sklecg tune
      sklecg tune --method nlms --noise em --snr 6
      sklecg tune resting/ --noise walking.csv --method wavelet -o wavelet.json
      sklecg tune run.edf --noisy --reference AccZ
    """
    with plain_errors():
        from ..workflows import tune_on_files, tune_on_noisy_files

        options = read_options(fs, channel, unit, timing, decimal, encoding, empty_rows, key, layout)
        shared: dict[str, Any] = {"duration": duration, "n_trials": trials, "random_state": seed, "ecg": ecg}
        shared |= {"options": options, "overwrite": force, "n_jobs": jobs}
        is_blind = noisy or bool(set(reference or []) - {"noise", "sensor"})
        if is_blind and noise:
            raise ValueError(
                "Noisy recordings get no further noise. Leave out --noise, or --noisy and the channel."
            )
        if is_blind:
            tuned = tune_on_noisy_files(
                inputs or [], out, method, parse_params(param), reference=reference, **shared
            )
        else:
            shared |= {"noise": noise or [], "snr_db": snr, "reference": (reference or ["sensor"])[-1]}
            tuned = tune_on_files(inputs or [], out, method or "lms", parse_params(param), **shared)
        show_tuned(tuned, "judged by their own beats" if is_blind else f"at {snr:g} dB", out)
        if not is_blind:
            show_simulation(tuned, bool(inputs), noise, shared["reference"])


@app.command()
def reproduce(
    study: Annotated[
        Literal[
            "lms",
            "impulse",
            "wilcoxon",
            "fetal",
            "wavelet",
            "deepfilter",
            "classifier",
            "beats",
            "rhythm",
            "twelve-lead",
        ],
        Argument(),
    ],
    out: Annotated[Path | None, Option("--out", "-o", help="A folder; by default sklecg-STUDY.")] = None,
    record: Annotated[
        list[str] | None, Option(metavar="ID", help="Use this record only; repeatable.")
    ] = None,
    force: Force = False,
    jobs: Jobs = -1,
) -> None:
    """Run a paper's experiment, and print our figures beside the published ones.

    Missing recordings are downloaded into SKLECG_DATA, or ~/sklecg_data. "wilcoxon" is "impulse".
    "deepfilter" trains a network, so it needs the extra "train" and some minutes.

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
