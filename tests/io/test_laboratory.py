"""Files from other people's tools, each of which could be misread in silence."""

import base64
import gzip
import json
import struct

import edfio
import h5py
import numpy as np
import pyarrow.parquet
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings, strategies as st

from sklecg.io import Record, find_recordings, open_record, read_record, write_record
from sklecg.io._formats.dicom import _blank_padding

CODES = np.random.default_rng(0).integers(-400, 400, (2, 600)).astype("<i2")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ecg_names(path, options=None):
    source = open_record(path, options)
    return [source.channels[at] for _, at in source.find_channels()]


def test_the_laboratories_files(shared_folder):
    folder = shared_folder("inputs") / "lab"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "n_times" not in expected:
            continue
        record = read_record(folder / name)
        lead = record.channels.index(ecg_names(folder / name)[0])
        assert (record.fs, record.signal.shape[1]) == (expected["fs"], expected["n_times"]), name
        assert record.units[lead] == expected["unit"], name
        assert not np.isnan(record.signal).any(), name
        np.testing.assert_allclose(record.signal[lead, :3], expected["ecg_starts"], atol=0.002, err_msg=name)


@pytest.mark.parametrize("unit", ["μV", "µV", "microvolts", "uV"])
def test_microvolts_in_any_spelling_are_microvolts_to_other_tools(unit):
    for name in ("out.edf", "out.hea"):
        write_record(name, Record(CODES, 250, units=unit))
        np.testing.assert_allclose(read_record(name).signal, CODES / 1000, atol=1e-4)
    assert edfio.read_edf("out.edf").signals[0].physical_dimension == wfdb.rdheader("out").units[0] == "uV"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["mm[Hg]", "kΩ", "μS", "°C", "m/s²", "毫米", "litres/minute"]),
    st.sampled_from(["csv", "edf", "hea", "parquet"]),
)
def test_any_unit_comes_back_whole(unit, suffix):
    write_record(f"out.{suffix}", Record(CODES, 250, ["II", "Other"], ["mV", unit]), overwrite=True)
    record = read_record(f"out.{suffix}")
    assert (record.channels, record.units) == (["II", "Other"], ["mV", unit])


def test_notes_keep_their_letters_through_wfdb():
    note = edfio.EdfAnnotation(1, None, "Müdigkeit 心悸")
    edfio.Edf([edfio.EdfSignal(CODES[0] / 1.0, 200, label="ECG")], annotations=[note]).write("in.edf")
    write_record("out.hea", open_record("in.edf"), keep_annotations=True)
    assert [mark.text for mark in open_record("out.hea").context().annotations] == [note.text]


@pytest.mark.parametrize(("code", "n_missing"), [(0, 250), (-32768, 251)])
def test_dicom_padding_that_the_signal_passes_through_counts_only_in_long_runs(code, n_missing):
    values = np.where(CODES[:1] == 0, 1.0, CODES[:1])
    values[0, 7] = values[0, -250:] = code
    _blank_padding(values, code, 250)
    assert np.isnan(values).sum() == n_missing


@pytest.mark.parametrize(
    ("names", "units", "expected"),
    [
        (["II", "−aVR", "X", "Y", "Z"], ["mV"] * 5, ["II", "−aVR", "X", "Y", "Z"]),
        (["ECG", "-aVR", "X", "Y", "Z"], ["mV", "mV", "g", "g", "g"], ["ECG", "-aVR"]),
        (["ECG", "X", "Y", "Z", "Temp"], [None] * 5, ["ECG"]),
    ],
)
def test_cabreras_and_franks_leads_are_ecg_and_motion_is_not(names, units, expected):
    write_record("in.csv", Record(CODES[[0, 1, 0, 1, 0]], 250, names, units))
    assert ecg_names("in.csv") == expected


def test_parquet_whose_columns_were_reordered():
    write_record("in.parquet", Record(CODES, 250, ["I", "Resp"], ["mV", "Ohm"]))
    pyarrow.parquet.write_table(pyarrow.parquet.read_table("in.parquet").select([0, 2, 1]), "moved.parquet")
    record = read_record("moved.parquet")
    assert (record.channels, record.units, record.fs) == (["Resp", "I"], ["Ohm", "mV"], 250)
    np.testing.assert_array_equal(record.signal, CODES[::-1])


@pytest.mark.parametrize("repeats", [1, 200])
def test_matlabs_arrays_of_any_size_lie_alike_and_an_empty_one_is_none(repeats):
    leads = np.tile(CODES, repeats)
    with h5py.File("in.mat", "w", userblock_size=512) as file:
        file.create_dataset("ecg", data=leads.T).attrs["MATLAB_class"] = np.bytes_("int16")
        empty = file.create_dataset("notes", data=np.zeros(2, np.uint64))
        empty.attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_empty": 1})
    np.testing.assert_array_equal(read_record("in.mat", fs=250, layout="rows").signal, leads)


def aecg(*series):
    def sequence_set(start, leads):
        time = f'<head value="202401011000{start:06.3f}"/><increment value="0.004" unit="s"/>'
        values = {"TIME_ABSOLUTE": time}
        for name, codes in leads.items():
            values[f"MDC_ECG_LEAD_{name}"] = (
                f'<scale value="1" unit="mV"/><digits>{" ".join(map(str, codes))}</digits>'
            )
        sequences = (
            f'<component><sequence><code code="{code}"/><value>{text}</value></sequence></component>'
            for code, text in values.items()
        )
        return f"<component><sequenceSet>{''.join(sequences)}</sequenceSet></component>"

    parts = (
        f'<component><series><code code="{kind}"/>'
        f"{''.join(sequence_set(*one) for one in sets)}</series></component>"
        for kind, sets in series
    )
    return f"<AnnotatedECG><title>心電図</title>{''.join(parts)}</AnnotatedECG>"


@pytest.mark.parametrize("encoding", ["UTF-8", "GB2312", "Shift_JIS", "UTF-16"])
def test_a_sheets_layout_is_one_record_with_gaps_in_any_encoding(encoding, tmp_path):
    columns = [(0, {"I": CODES[0, :300]}), (1.2, {"V1": CODES[0, 300:]}), (0, {"II": CODES[1]})]
    text = aecg(("REPRESENTATIVE_BEAT", [(0, {"II": CODES[1, :99]})]), ("RHYTHM", columns)).replace(
        "電図", ""
    )
    (tmp_path / "in.xml").write_bytes(f'<?xml version="1.0" encoding="{encoding}"?>{text}'.encode(encoding))
    is_early = np.arange(600) < 300
    expected = [np.where(is_early, CODES[0], np.nan), np.where(is_early, np.nan, CODES[0]), CODES[1]]
    np.testing.assert_array_equal(read_record("in.xml").signal, expected)


def test_a_representative_beat_is_no_rhythm_strip(tmp_path):
    (tmp_path / "in.xml").write_text(aecg(("REPRESENTATIVE_BEAT", [(0, {"II": CODES[1]})])), "utf-8")
    with pytest.raises(ValueError, match="representative beat"):
        read_record("in.xml")


def test_muse_gives_the_rhythm_strip_with_its_limb_leads(tmp_path):
    def waveform(kind, codes):
        leads = "".join(
            f"<LeadData><LeadAmplitudeUnitsPerBit>4,88</LeadAmplitudeUnitsPerBit><LeadID>{name}</LeadID>"
            f"<WaveFormData>{base64.encodebytes(own.tobytes()).decode()}</WaveFormData></LeadData>"
            for name, own in zip(["I", "II"], codes, strict=True)
        )
        return f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>250</SampleBase>{leads}</Waveform>"

    body = waveform("Median", CODES[:, :99]) + waveform("Rhythm", CODES)
    (tmp_path / "in.xml").write_text(
        f'<!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>{body}</RestingECG>'
    )
    record = read_record("in.xml")
    assert record.channels == ["I", "II", "III", "aVR", "aVL", "aVF"]
    first, second = CODES * 0.00488
    np.testing.assert_allclose(record.signal[2:4], [second - first, -(first + second) / 2], atol=1e-12)


def test_ishne_with_a_fault_and_fewer_samples_than_it_claims(tmp_path):
    header = bytearray(b"ISHNE1.0".ljust(530, b"\0"))
    struct.pack_into("<4i", header, 10, 8, 9999, 522, 530)
    struct.pack_into("<3h", header, 156, 2, 6, 1)
    struct.pack_into("<2h", header, 206, 2500, 10_000)
    struct.pack_into("<h", header, 272, 200)
    codes = CODES.copy()
    codes[0, 5] = -32768
    (tmp_path / "in.ecg").write_bytes(header + codes.T.tobytes())
    with pytest.warns(UserWarning, match="holds 600"):
        record = read_record(*find_recordings([tmp_path]))
    assert (record.fs, record.channels) == (200, ["II", "ECG2"])
    np.testing.assert_allclose(record.signal, np.where(codes == -32768, np.nan, codes * [[0.0025], [0.01]]))


def test_bids_with_a_description_that_it_inherits(tmp_path):
    folder = tmp_path / "sub-01" / "func"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    described = {"SamplingFrequency": 250, "Columns": ["respiratory", "cardiac"], "cardiac": {"Units": "uV"}}
    (tmp_path / "task-rest_physio.json").write_text(json.dumps(described))
    (tmp_path / "task-other_physio.json").write_text(json.dumps({"SamplingFrequency": 9}))
    path = folder / "sub-01_task-rest_physio.tsv.gz"
    path.write_bytes(gzip.compress(b"3\tn/a\n" + "".join(f"{a}\t{b}\n" for a, b in CODES.T).encode()))
    assert (read_record(path).fs, ecg_names(path)) == (250, ["cardiac"])
    np.testing.assert_allclose(read_record(path).signal[1], [np.nan, *CODES[1] / 1000])


def test_late_packets_are_no_gap_while_the_counter_is_whole(tmp_path):
    stamps = np.ceil(np.arange(600) / 1.9) * 7.6
    stamps[300:308] = stamps[308]
    rows = [f"{n % 256}, {x}, {stamp:.0f}" for n, (x, stamp) in enumerate(zip(CODES[0], stamps, strict=True))]
    top = ["%Sample Rate = 250 Hz", "Sample Index, EXG Channel 0, Timestamp"]
    (tmp_path / "in.txt").write_text("\n".join(top + rows))
    np.testing.assert_array_equal(read_record("in.txt").signal, CODES[:1])
    (tmp_path / "in.txt").write_text("\n".join(top + rows[:100] + rows[110:]))
    with pytest.raises(ValueError, match="jumps"):
        read_record("in.txt")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_numbered_titles_and_empty_last_cells(separator, tmp_path):
    rows = [["Time", 1, 2], *([n / 250, *pair] for n, pair in enumerate(CODES.T))]
    (tmp_path / "in.csv").write_text("\n".join(separator.join(map(str, row)) for row in rows))
    assert read_record("in.csv").channels == ["1", "2"]
    rows = [["frequency", "signal", "note", "result"], ["250", f'"{",".join(map(str, CODES[0]))}"', "", ""]]
    (tmp_path / "in.csv").write_text("\n".join(map(separator.join, rows)))
    np.testing.assert_array_equal(read_record("in.csv").signal, CODES[:1])


def test_each_limit_is_named(tmp_path):
    np.lib.format.open_memmap("huge.npy", "w+", np.int8, (10**9 + 1,))  # a sparse file
    np.save("wide.npy", np.zeros((1025, 1100), np.int8))
    (tmp_path / "wide.hea").write_text("wide 1025 250 9\n" + "wide.dat 16\n" * 1025)
    edfio.Edf([edfio.EdfSignal(np.arange(4.0), 4) for _ in range(1025)]).write("wide.edf")
    (tmp_path / "wide.csv").write_text(("1," * 1024 + "2\n") * 1100)
    edfio.Bdf([edfio.BdfSignal(np.arange(512.0), 512)]).write("huge.bdf")
    with (tmp_path / "huge.bdf").open("r+b") as file:
        file.seek(236)
        file.write(b"-1      ")
        file.truncate(2**30 + 2**20)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match={"wide": "1024", "huge": "billion|1 GiB"}[path.stem]):
            read_record(path, fs=512 if path.suffix in (".npy", ".csv") else None)


def test_a_lack_of_memory_is_not_called_damage(monkeypatch):
    def refuse(*_, **__):
        raise MemoryError

    np.save("in.npy", CODES)
    monkeypatch.setattr(np, "load", refuse)
    with pytest.raises(MemoryError, match="not enough memory"):
        read_record("in.npy", fs=250)


def test_a_watch_export_with_its_columns_swapped_keeps_its_lead_and_unit(tmp_path):
    preamble = "Example,Name\n512 hertz,Sample Rate\n\nLead I,Lead\nµV,Unit\n\n"
    path = tmp_path / "watch.csv"
    path.write_text(preamble + "".join(f",{n % 50}.5\n" for n in range(600)), "utf-8")
    record = read_record(path)
    assert record.channels == ["Lead I"]
    assert record.units == ["mV"]
    np.testing.assert_allclose(record.signal[0, :2], [0.0005, 0.0015])
