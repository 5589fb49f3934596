import gzip
import json
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sklecg.datasets import make_ecg
from sklecg.io import read_record

ECG = make_ecg(2, fs=250, duration=1.2, random_state=0).data.round(3) + 0.0
MIDNIGHT = datetime(2024, 1, 31, 23, 59, 59, 500_000)
TIMES = {
    "Time (s)": lambda t: f"{t:.3f}",
    "ZEIT [MS]": lambda t: f"{1000 * t:.0f}",
    "timestamp": lambda t: f"{1.7e12 + 1000 * t:.0f}",
    "Elapsed": lambda t: f"0:{t:06.3f}",
    "ISO": lambda t: (MIDNIGHT + timedelta(seconds=t)).isoformat(timespec="milliseconds") + "+01:00",
    "US": lambda t: (MIDNIGHT + timedelta(seconds=t)).strftime("%m/%d/%Y %I:%M:%S.%f %p"),
}


def read(content, name="ecg.csv", **options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(Path(folder, name), **options)


def table(times=None):
    times = np.arange(300) / 250 if times is None else times
    return "t,I (mV),II (mV)\n" + "".join(
        f"{t:.4f},{a:.3f},{b:.3f}\n" for t, a, b in zip(times, *ECG, strict=False)
    )


@settings(max_examples=120)
@given(
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    time=st.sampled_from(list(TIMES)),
    preamble=st.sampled_from([[], ["Résting ECG", ""], ["# device 7", "# Name: Jo Doe"]]),
    flags=st.fixed_dictionaries(
        dict.fromkeys(["unit row", "quoted", "trailing", "blank", "gzip"], st.booleans())
    ),
    gap=st.sampled_from(["", "NaN", "-", "#N/A"]),
)
def test_any_spelling_gives_the_same_record(dialect, encoding, ending, time, preamble, flags, gap):
    separator, decimal = dialect
    rows = [[time, "I", "V5"], ["", "µV", "µV"]] if flags["unit row"] else [[time, "I (µV)", "V5 [uV]"]]
    rows += [[TIMES[time](n / 250), *(f"{1000 * v:.1f}" for v in ECG[:, n])] for n in range(300)]
    rows[50][2] = gap
    expected = ECG.copy()
    expected[1, 50 - (len(rows) - 300)] = np.nan
    rows = [[cell.replace(".", decimal) for cell in row] + [""] * flags["trailing"] for row in rows]
    lines = preamble + [
        separator.join(f'"{cell}"' if flags["quoted"] else cell for cell in row) for row in rows
    ]
    if flags["blank"]:
        lines[100:100], lines[-1:] = [separator * 2, ""], [lines[-1], separator * 2]
    content = (ending.join(lines) + ending).encode(encoding)
    record = read(gzip.compress(content) if flags["gzip"] else content)
    assert (record.fs, record.channels, record.units) == (250, ["I", "V5"], ["mV", "mV"])
    np.testing.assert_allclose(record.signal, expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=200)
@given(st.one_of(st.binary(max_size=200), st.text('0123456789.,;-:e \t\n"t', max_size=80)))
def test_anything_else_is_read_or_refused_with_a_reason(content):
    try:
        assert read(content, fs=100).signal.size
    except ValueError as error:
        assert error.__cause__ is None
        assert "Cannot read" in str(error)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.integers(400, len(table()) - 1))
def test_a_cut_file_never_gives_a_wrong_sample(length):
    signal = read(table()[:length]).signal
    np.testing.assert_array_equal(signal, ECG[:, : signal.shape[1]])


@pytest.mark.parametrize("fs", [360, 512.25, 700, 900, 130])
def test_times_rounded_to_milliseconds_give_the_rate(fs):
    assert read("time,x1\n" + "".join(f"{n / fs:.3f},{n % 7 - 3}\n" for n in range(20_000))).fs == fs


def test_ambiguity_names_the_option_that_settles_it():
    jumping = table(np.r_[0:100, 110:310] / 250)
    cases = [
        ("1.5\n2.5\n-1.0\n", "does not state its sampling rate", {"fs": 100}, (1, 3)),
        (
            "# Sampling rate: 500 Hz\n" + table(),
            "header gives 500 Hz",
            {"fs": 250, "timing": "ignore"},
            (2, 300),
        ),
        (jumping, "jumps by 11 samples after data row 100.*--timing fill", {"timing": "fill"}, (2, 310)),
        ("fs=100\n\nx\n1.5\n2.5\n\n3.5\n1.0\n", "--empty-rows", {"empty_rows": "gap"}, (1, 5)),
        ("512,498\n515,501\n513,499\n", "one number or two", {"decimal": ".", "fs": 100}, (2, 3)),
        ("a;b\n995;1,011\n1,002;998\n997;990\n", "--decimal", {"decimal": ".", "fs": 100}, (2, 3)),
    ]
    for content, message, options, shape in cases:
        with pytest.raises(ValueError, match=message):
            read(content)
        assert read(content, **options).signal.shape == shape
    assert np.isnan(read(jumping, timing="fill").signal[:, 100:110]).all()
    with pytest.raises(ValueError, match="fs gives 360 Hz, but the column 't' gives 250 Hz"):
        read(table(), fs=360)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(mV)\n", "(mV)\n-,-,-\n"),
        ("(mV)\n", "(mV)\ns,-,-\n"),
        ("\n0.0000,", "\n#DIV/0!,"),
        ("\n0.4000,", "\n,"),
        (",I (mV)", ',"I\n(m V)"'),
        (",", ", "),
    ],
)
def test_spreadsheet_habits_change_nothing(old, new):
    record = read(table().replace(old, new))
    assert (record.fs, record.channels, record.units) == (250, ["I", "II"], ["mV", "mV"])
    np.testing.assert_array_equal(record.signal, ECG)


@pytest.mark.parametrize(
    ("header", "row", "names", "unit"),
    [
        (
            "%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Timestamp, Timestamp (Formatted)\n",
            "{wrapped}.0, {x}, {packet:.3f}, 2024-01-01 12:00:{packet:06.3f}",
            ["EXG Channel 0"],
            "mV",
        ),
        (
            "Interval=\t0.004 s\nChannelTitle=\tECG\nRange=\t2.000 mV\nUnitName=\tmV\n",
            "{t:.3f}\t{x}",
            ["ECG"],
            "mV",
        ),
        ("   Elapsed time\t   MLII\n      (seconds)\t   (mV)\n", "  {t:12.3f}\t{x:7}", ["MLII"], "mV"),
        ("Time (s)   Lead II (mV)\n", "{t:.3f}   {x}", ["Lead II"], "mV"),
        (
            "'Time and date','V1'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n",
            "'[10:00:{t:06.3f} 01/02/2024]',{x}",
            ["V1"],
            "mV",
        ),
        (
            "Name,Jo\nSample rate,250.000 Hz\nSymptoms,\n,\nLead,Lead I\nUnit,mV\n,\n",
            "{x},",
            ["Lead I"],
            "mV",
        ),
        (
            "run.acq\n4 msec/sample\n1 channels\nECG\nmV\nsec\tCH1\t\n\t300\t\n",
            "{t:.3f}\t{x}\t",
            ["ECG"],
            "mV",
        ),
        (
            "Writer_Version\t2\n***End_of_Header***\nX_Value\tVoltage\tComment\n",
            "{t:.6f}\t{x}",
            ["Voltage"],
            None,
        ),
        ("# fs: 250\n,0\n", "{n},{x}", ["ch1"], None),
        ("# time ecg\n", "{t:.18e} {x:.18e}", ["ecg"], "mV"),
        ("", "2024-01-01 12:00:{t:06.3f} {x}", ["ch1"], None),
        ("date,time,ecg_mv\n", "01.02.2024,12:00:{t:06.3f},{x}", ["ecg"], "mV"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_layouts_of_other_devices(header, row, names, unit):
    rows = [
        row.format(n=n, wrapped=n % 256, t=n / 250, packet=n // 10 / 25, x=x) for n, x in enumerate(ECG[0])
    ]
    record = read(header + "\n".join(rows) + "\n")
    assert (record.fs, record.channels, record.units) == (250, names, [unit])
    np.testing.assert_allclose(record.signal[0], ECG[0])


def test_totals_split_numbers_and_units_in_cells_never_become_samples():
    rows = "".join(f"0:00.{4 * n:03},{n % 5},{n % 3}\n" for n in range(50))
    with pytest.warns(UserWarning, match="line 51"):
        assert read(rows + "Total,100,49\n").signal.shape == (2, 50)
    with pytest.raises(ValueError, match="split at its decimal comma"):
        read("-145;098\n-144;641\n12;007\n", fs=100)
    with pytest.raises(ValueError, match="hold a unit"):
        read("1.5,2.5 mV\n" * 9, fs=100)


@pytest.mark.parametrize("line", [2, 3, 150])
def test_a_bad_cell_is_reported_with_its_line(line):
    lines = table().splitlines()
    lines[line - 1] = lines[line - 1].replace(",", ",oops", 1)
    with pytest.raises(ValueError, match=f"line {line} has 'oops"):
        read("\n".join(lines))


def test_a_counter_that_wraps_is_no_signal_and_shows_lost_samples():
    rows = [f"{n % 16} {ECG[0, n]} {ECG[1, n]}\n" for n in range(300)]
    np.testing.assert_array_equal(read("".join(rows), fs=250).signal, ECG)
    with pytest.raises(ValueError, match="jumps by 3 samples"):
        read("".join(rows[:40] + rows[42:]), fs=250)


def test_channels_by_name_and_units_one_by_one():
    content = "time_ms,Lead V,II/uV,Resp (Ohm),x (V),note\n" + "".join(
        f"{4 * n},{n % 3},2,3,4,ok\n" for n in range(50)
    )
    record = read(content)
    assert record.channels == ["Lead V", "II", "Resp", "x"]
    assert record.units == [None, "mV", "Ohm", "mV"]
    assert read(content, channels=["X", "ii", 0], unit="uV").signal[:, 1].tolist() == [4000, 0.002, 0.001]
    with pytest.raises(ValueError, match="The channels are Lead V, II, Resp, x"):
        read(content, channels="III")


@pytest.mark.parametrize(
    "preamble", ["Name,Jo Doe\n", "Jo Doe\n", "Patient: Doe\n", "Doe\n\n", "Date of Birth,1 Doe 1990\n"]
)
@pytest.mark.parametrize("row", ["0.25\n", "0.25,-0.5\n"])
def test_a_patients_name_never_becomes_a_channels(preamble, row):
    assert "Doe" not in repr(read(preamble + row * 20, fs=100))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_users_files_read_as_expected(shared_folder):
    user_files = shared_folder("inputs")
    for name, expected in json.loads((user_files / "expected.json").read_text()).items():
        record = read_record(user_files / name, fs=None if expected["fs"] else 1)
        assert record.fs == (expected["fs"] or 1), name
        assert set(record.units) == {expected["unit"]}, name
        assert record.signal.shape == (expected["n_channels"], expected["n_times"]), name
        np.testing.assert_allclose(record.signal[0, :3], expected["first_channel_starts"], atol=5e-4)


def test_a_quote_that_never_closes_takes_no_samples():
    rows = "".join(f"{n % 7 - 3.5}\n" for n in range(200))
    assert read('"Resting strip\nECG (mV)\n' + rows, fs=100).signal.shape == (1, 200)
