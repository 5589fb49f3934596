import edfio
import numpy as np
import openpyxl
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

from sklecg.datasets import make_ecg
from sklecg.io import Record, read_record, write_record

ECG = make_ecg(2, fs=250, duration=4, random_state=0).data


def write_wfdb(folder, name="rec", signal=ECG, **options):
    wfdb.wrsamp(
        name,
        250,
        ["mV", "uV"],
        ["I", "II"],
        signal.T * [1, 1000],
        fmt=["16"] * 2,
        write_dir=str(folder),
        **options,
    )


def assert_is_ecg(record, names=("I", "II")):
    assert record.fs == 250
    assert record.channels == list(names)
    np.testing.assert_allclose(record.signal, ECG, atol=1e-4)


def test_wfdb_by_any_name_in_segments_and_with_an_odd_date(tmp_path):
    write_wfdb(tmp_path)
    (tmp_path / "rec.atr").touch()
    header = tmp_path / "rec.hea"
    header.write_text(
        header.read_text().replace("1000\n", "1000 2024-01-01 12:00:00\n", 1).replace("/uV", "/µV"), "utf-8"
    )
    for name in ("rec", "rec.hea", "rec.dat", "rec.atr"):
        assert_is_ecg(read_record(tmp_path / name))
    write_wfdb(tmp_path, "a", ECG[:, :400])
    write_wfdb(tmp_path, "b", ECG[:, 400:])
    (tmp_path / "whole.hea").write_text("whole/2 2 250 1000\na 400\nb 600\n")
    assert_is_ecg(read_record(tmp_path / "whole"))
    (tmp_path / "layout.hea").write_text("layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1/uV 16 0 0 0 0 II\n")
    (tmp_path / "gappy.hea").write_text("gappy/4 2 250 1050\nlayout 0\na 400\n~ 50\nb 600\n")
    expected = np.insert(ECG[1], [400] * 50, np.nan)
    np.testing.assert_allclose(read_record(tmp_path / "gappy", channels="II").signal[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("suffix", "whole", "part"), [("edf", edfio.Edf, edfio.EdfSignal), ("bdf", edfio.Bdf, edfio.BdfSignal)]
)
def test_edf_and_bdf_with_a_slower_channel(suffix, whole, part, tmp_path):
    signals = [
        part(1000 * x, 250, label=name, physical_dimension="uV")
        for x, name in zip(ECG, ["I", "II"], strict=True)
    ]
    whole([*signals, part(np.arange(4.0), 1, label="SpO2")], annotations=[]).write(tmp_path / f"rec.{suffix}")
    with pytest.raises(ValueError, match="I, II at 250 Hz; SpO2 at 1 Hz.*--channel"):
        read_record(tmp_path / f"rec.{suffix}")
    assert_is_ecg(read_record(tmp_path / f"rec.{suffix}", channels=["I", "II"]))


def test_a_discontinuous_edf(tmp_path):
    path = tmp_path / "rec.edf"
    write_record(path, Record(ECG, 250))
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.000000", b"+5.000000"))
    with pytest.raises(ValueError, match="--timing fill"):
        read_record(path)
    np.testing.assert_allclose(
        read_record(path, timing="fill").signal, np.insert(ECG, [750] * 500, np.nan, 1), atol=1e-4
    )


def test_numpy_and_matlab(tmp_path):
    np.save(tmp_path / "a.npy", ECG.T)
    np.savez(tmp_path / "b.npz", signal=ECG, fs=250, channels=["I", "II"], unit="mV")
    savemat(tmp_path / "c.mat", {"data": {"ecg": ECG.T, "t": np.arange(1000) / 250}, "other": np.ones(9)})
    assert_is_ecg(read_record(tmp_path / "a.npy", fs=250), ["ch1", "ch2"])
    assert_is_ecg(read_record(tmp_path / "b.npz"))
    with pytest.raises(ValueError, match="data.ecg, other.*--key"):
        read_record(tmp_path / "c.mat")
    assert_is_ecg(read_record(tmp_path / "c.mat", key="data.ecg"), ["ch1", "ch2"])


def test_a_workbook_with_a_title_dates_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 1])
    sheet = book.create_sheet("Data")
    times = pd.date_range("2024-01-01", periods=1000, freq="4ms").to_pydatetime()
    for row in [["Resting ECG"], [], ["Time", "I (mV)", "II (mV)"], *zip(times, *ECG, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "rec.xlsx")
    assert_is_ecg(read_record(tmp_path / "rec.xlsx"))


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".edf", ".hea"])
@pytest.mark.parametrize(
    ("fs", "n_times"), [(250, 1000), (360, 997), (512.25, 1000), (499.873, 640), (1000, 5)]
)
def test_what_is_written_reads_back(suffix, fs, n_times, tmp_path):
    signal = np.vstack([ECG, 30_000 + np.arange(1000) % 7, np.zeros(1000), np.full(1000, np.nan)])[
        :, :n_times
    ]
    signal[0, 2:4] = np.nan
    names = ["=HYPERLINK(1,2)", "Dérivation très longue (II)", "sample", "O1", "time"]
    record = Record(signal, fs, names, ["mV", None, "mmHg", None, "mV"])
    write_record(tmp_path / f"out{suffix}", record)
    back = read_record(tmp_path / f"out{suffix}")
    assert (back.channels, back.units) == (names, record.units)
    assert back.fs == pytest.approx(fs, rel=1e-6)
    np.testing.assert_allclose(back.signal, signal, rtol=0, atol=1e-4)


def test_other_tools_read_it_to_within_a_step(tmp_path):
    signal = ECG.copy()
    signal[0, 300:310] = np.nan
    signal[:, 600:610] = np.nan
    for name in ("out.csv", "out.edf", "out.hea"):
        write_record(tmp_path / name, Record(signal, 250, ["+I", "a\nb"], "mV"))
    frame = pd.read_csv(tmp_path / "out.csv")
    assert list(frame.columns) == ["time [s]", "'+I [mV]", "a b [mV]"]
    np.testing.assert_allclose(frame.to_numpy().T[1:], signal, atol=1e-9)
    record = wfdb.rdrecord(str(tmp_path / "out"))
    assert (record.fs, record.sig_name, record.units) == (250, ["+I", "a b"], ["mV", "mV"])
    np.testing.assert_allclose(record.p_signal.T, signal, atol=1 / min(record.adc_gain))
    with pytest.importorskip("pyedflib").EdfReader(str(tmp_path / "out.edf")) as edf:
        assert (edf.getSampleFrequency(1), edf.getLabel(0), edf.getPhysicalDimension(1)) == (250, "+I", "mV")
        is_there = ~np.isnan(signal[1])
        np.testing.assert_allclose(
            edf.readSignal(1)[is_there], ECG[1, is_there], atol=np.ptp(ECG[1]) / 65_535
        )
        marks = [*zip(*edf.readAnnotations(), strict=True)]
        assert marks == [(1.2, 0.04, "Gap in some channels"), (2.4, 0.04, "BAD_gap")]


def test_writing_replaces_nothing_unasked_and_leaves_nothing_after_a_failure(tmp_path):
    write_wfdb(tmp_path, comments=["Jo Doe"])
    record = read_record(tmp_path / "rec")
    with pytest.raises(FileExistsError, match="is an input"):
        write_record(tmp_path / "rec.hea", record, overwrite=True)
    write_record(tmp_path / "out.hea", record)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert b"Doe" not in before[tmp_path / "out.hea"]
    with pytest.raises(FileExistsError, match="--force"):
        write_record(tmp_path / "out.hea", record)
    record.signal[1, -1] = np.inf
    for name in ("out.hea", "new.csv"):
        with pytest.raises(ValueError, match="infinity"):
            write_record(tmp_path / name, record, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "suffix",
    [
        ".csv",
        ".gz",
        ".hea",
        ".dat",
        ".edf",
        ".bdf",
        ".npy",
        ".npz",
        ".mat",
        ".xlsx",
        ".xml",
        ".dcm",
        ".acq",
        ".h5",
        ".parquet",
    ],
)
@pytest.mark.parametrize("size", [0, 5000])
def test_empty_files_and_garbage_are_refused(suffix, size, tmp_path, rng):
    (tmp_path / f"bad{suffix}").write_bytes(rng.bytes(size))
    with pytest.raises(ValueError, match="Cannot read .*bad" + ("" if size else ".*empty")):
        read_record(tmp_path / f"bad{suffix}", fs=250)


def test_truncated_files_and_absurd_claims_are_refused(tmp_path):
    for name in ("rec.hea", "rec.edf"):
        write_record(tmp_path / name, Record(ECG, 250))
    np.save(tmp_path / "rec.npy", ECG)
    for name, change, message in [
        ("rec.dat", lambda data: data[:-10], "truncated"),
        ("rec.edf", lambda data: data[:1100], "truncated"),
        ("rec.npy", lambda data: data[:-10], "file size"),
        ("rec.hea", lambda data: data.replace(b" 1000\n", b" 999999999999\n"), "claims 999999999999"),
        ("rec.hea", lambda data: data.replace(b"rec 2", b"rec 99999999"), "claims 99999999"),
        ("rec.edf", lambda data: data[:252] + b"9999" + data[256:], "no valid EDF header"),
    ]:
        whole = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(change(whole))
        with pytest.raises(ValueError, match=message):
            read_record(tmp_path / name, fs=250)
        (tmp_path / name).write_bytes(whole)
