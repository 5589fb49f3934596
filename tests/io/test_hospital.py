"""Sleep studies, intensive care and resting ECGs."""

import base64
import datetime
import sys

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given, settings, strategies as st

from sklecg.datasets import make_ecg
from sklecg.io import Record, open_record, read_record, write_record

ECG = make_ecg(fs=250, duration=4, random_state=0).data[0]
CODES = np.rint(200 * ECG).astype("<i2")
AECG = f"""<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3"><subject><name>Jo Doe</name></subject>
<component><series><component><sequenceSet>
<component><sequence><code code="TIME_RELATIVE"/>
<value><increment value="4" unit="ms"/></value></sequence></component>
<component><sequence><code code="MDC_ECG_LEAD_AVR"/>
<value><origin value="1" unit="mV"/><scale value="5" unit="uV"/>
<digits>{" ".join(map(str, CODES))}</digits></value></sequence></component></sequenceSet></component>
<derivation><derivedSeries><component><sequenceSet/></component></derivedSeries></derivation></series></component></AnnotatedECG>"""


def write_edf(path, names=("ECG", "Aux"), **options):
    signals = [
        edfio.EdfSignal(
            ECG,
            250,
            label=name,
            physical_dimension="mV",
            physical_range=(-5.5, 5.5),
            digital_range=(-2000, 2000),
        )
        for name in names
    ]
    edfio.Edf(signals, **options).write(path)
    return path.read_bytes()


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data[:768].replace(b"5.5", b"5,5") + data[768:],
        lambda data: data[:768].replace(b"-2000  ", b"-2000.0") + data[768:],
        lambda data: data[:768].replace(b" ", b"\0") + data[768:],
        lambda data: data[:236] + b"-1      " + data[244:],
    ],
)
def test_edf_as_recorders_write_it(change, tmp_path):
    (tmp_path / "rec.any").write_bytes(change(write_edf(tmp_path / "rec.edf")))
    np.testing.assert_allclose(read_record(tmp_path / "rec.any").signal, [ECG, ECG], atol=0.002)


def test_a_cut_edf_and_a_dead_channel_warn(tmp_path):
    data = write_edf(path := tmp_path / "rec.edf")
    path.write_bytes(data[:-10])
    with pytest.warns(UserWarning, match="cut short"):
        assert read_record(path).signal.shape == (2, 750)
    path.write_bytes(data.replace(b"-5.5    -5.5    ", b"-5.5    5.5     "))
    with pytest.warns(UserWarning, match="Aux an empty range"):
        assert np.isnan(read_record(path).signal).all(axis=1).tolist() == [False, True]


def test_onsets_on_half_samples_fill(tmp_path):
    write_record(path := tmp_path / "rec.edf", Record(ECG[None, :500], 125))
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.000000", b"+4.500000")
    path.write_bytes(data.replace(b"+2.000000", b"+3.500000"))
    np.testing.assert_allclose(
        read_record(path, timing="fill").signal[0], np.insert(ECG[:500], [250] * 188, np.nan), atol=1e-4
    )


@pytest.mark.parametrize(
    ("fs", "n_times"), [(1000, 60_008), (1000, 60_001), (360, 36_008), (25, 9000), (1, 5000)]
)
def test_no_length_makes_an_edf_much_larger_than_its_samples(fs, n_times, tmp_path):
    for name in ("flat.hea", "flat.edf"):
        write_record(tmp_path / name, Record(np.zeros((1, n_times)), fs))
    assert (tmp_path / "flat.edf").stat().st_size < 1.4 * 2 * n_times + 1000
    assert read_record(tmp_path / "flat.edf").signal.shape == (1, n_times)


@pytest.mark.parametrize(
    ("names", "leads"),
    [
        (["C1", "D1", "D2", "D5", "EXG1"], [4]),
        (["Fp1", "Cz", "O1"], []),
        (["D1", "D2", "D3"], [0, 1, 2]),
        (["A1", "A2"], [0, 1]),
    ],
)
def test_eeg_electrodes_are_no_ecg_leads(names, leads, tmp_path):
    write_edf(tmp_path / "rec.edf", names)
    assert [at for _, at in open_record(tmp_path / "rec.edf").find_channels()] == leads


@pytest.mark.parametrize("suffix", [".edf", ".hea"])
def test_other_rates_annotations_and_the_start_survive_when_asked_for(suffix, tmp_path, rng):
    signals = [
        edfio.EdfSignal(rng.normal(size=100), 25, label="EEG", physical_dimension="uV"),
        edfio.EdfSignal(ECG, 250, label="ECG"),
    ]
    marks = [edfio.EdfAnnotation(n / 10, 30, f"Sleep stage {n}") for n in range(1, 40)]
    start = datetime.datetime(2024, 3, 1, 22, 15, 7)
    whole = edfio.Edf(
        signals, annotations=marks, starttime=start.time(), recording=edfio.Recording(startdate=start.date())
    )
    whole.write(tmp_path / "in.edf")
    source = open_record(tmp_path / "in.edf")
    out = tmp_path / f"out{suffix}"
    with pytest.raises(ValueError, match=r"channels=\['ECG'\]"):
        read_record(tmp_path / "in.edf")
    write_record(out, source)
    assert not open_record(out).context().annotations
    assert b"24" not in out.read_bytes()[:20]
    write_record(out, source, overwrite=True, keep_annotations=True)
    if suffix == ".edf":
        with pytest.importorskip("pyedflib").EdfReader(str(out)) as edf:
            assert (edf.getSignalLabels(), edf.getPhysicalDimension(0), edf.getStartdatetime()) == (
                ["EEG", "ECG"],
                "uV",
                start,
            )
            np.testing.assert_array_equal(edf.readSignal(0, digital=True), signals[0].digital)
            assert list(zip(*edf.readAnnotations(), strict=True)) == [
                pytest.approx(tuple(mark)) for mark in marks
            ]
    else:
        record = wfdb.rdrecord(str(tmp_path / "out"), smooth_frames=False)
        assert (record.fs, record.samps_per_frame, record.base_datetime) == (25, [1, 10], start)
        np.testing.assert_allclose(
            read_record(out, channels="EEG").signal[0], signals[0].data / 1000, atol=1e-6
        )
        assert wfdb.rdann(str(tmp_path / "out"), "atr").aux_note[0] == "Sleep stage 1 duration: 30"
        write_record(tmp_path / "again.hea", open_record(out), keep_annotations=True)
        assert (tmp_path / "again.atr").read_bytes() == (tmp_path / "out.atr").read_bytes()


@pytest.mark.parametrize(
    "header",
    [
        "a.b 1 2.5e2 1000\na.b.dat 16 2E+2/mV 16 0 0 0 0 II",
        "a.b 1 250/1000(0) 0\na.b.dat 16 0.2/uV 16 0 0 0 0 II",
        "a.b 1\na.b.dat 16",
        "a.b 1 250 1000\na.b.dat 16 200(0)/a.u. 16 7 0 0 0 II",
        "a.b/2 1 250\nlayout 0\npart 1000",
        "a.b 1 250 1000\nchanges.dat 8 200 12 0 5 0 0 II",
    ],
)
def test_legal_wfdb_headers_whole_and_in_pieces(header, tmp_path):
    CODES.tofile(tmp_path / "a.b.dat")
    np.diff(CODES, prepend=5).astype(np.int8).tofile(tmp_path / "changes.dat")
    (tmp_path / "layout.hea").write_text("layout 1 250 0\n~ 0 200/mV 16 0 0 0 0 II\n")
    (tmp_path / "part.hea").write_text("part 1 250 1000\na.b.dat 16 0.2/uV 16 0 0 0 0 II\n")
    (tmp_path / "a.b.hea").write_text(header + "\n")
    source = open_record(tmp_path / "a.b")
    assert source.fs == 250
    np.testing.assert_allclose(np.hstack(list(source.pieces(300)))[0], CODES / 200)


def test_hl7_aecg_without_its_median_beats(tmp_path):
    (tmp_path / "ecg.xml").write_text(AECG, "utf-16")
    record = read_record(tmp_path / "ecg.xml")
    assert (record.fs, record.channels, record.units) == (250, ["aVR"], ["mV"])
    np.testing.assert_allclose(record.signal[0], 1 + CODES / 200)


@pytest.mark.parametrize("entity", ['"Jo Doe"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_never_expanded(entity, tmp_path):
    (tmp_path / "secret.txt").write_text("Doe")
    (tmp_path / "ecg.xml").write_text(
        AECG.replace("?>", f"?><!DOCTYPE a [<!ENTITY e {entity}>]>").replace("AVR", "&e;")
    )
    with pytest.raises(ValueError, match="entities"):
        read_record(tmp_path / "ecg.xml")


@settings(max_examples=250, deadline=2000)
@given(
    st.lists(
        st.tuples(st.integers(0, 520), st.integers(0, 40), st.text('<>/"=&;09-e.', max_size=3)),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_xml_gives_a_record_or_a_clear_error_without_the_patient(tmp_path_factory, edits):
    text = AECG
    path = tmp_path_factory.getbasetemp() / "damaged.xml"
    for at, n_cut, inserted in edits:
        text = text[:at] + inserted + text[at + n_cut :]
    path.write_text(text)
    try:
        assert "Doe" not in repr(read_record(path))
    except ValueError as error:
        assert error.__cause__ is None
        assert "Doe" not in str(error)


def test_dicom_against_pydicoms_own_scaling():
    pydicom = pytest.importorskip("pydicom", reason="needs the formats extra")
    path = pydicom.data.get_testdata_file("waveform_ecg.dcm", download=False)
    record = read_record(path)
    assert record.fs == 1000
    assert record.channels[:4] == ["I", "II", "III", "aVR"]
    assert set(record.units) == {"mV"}
    np.testing.assert_allclose(record.signal, pydicom.dcmread(path).waveform_array(0).T / 1000)


def test_hdf5_and_matlab_7_3(tmp_path):
    h5py = pytest.importorskip("h5py", reason="needs the formats extra")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, rate in (("ecg", 250), ("resp", 25)):
            file.create_dataset(f"signals/{name}", data=1000 * ECG).attrs.update(
                {"sampling rate": rate, "units": "uV"}
            )
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        for name, kind, data in (
            ("ecg", "double", ECG[None]),
            ("Fs", "double", [[250.0]]),
            ("units", "char", [[109], [86]]),
        ):
            file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
    for record in (read_record(tmp_path / "a.h5", key="signals.ecg"), read_record(tmp_path / "b.mat")):
        assert (record.fs, record.units) == (250, ["mV"])
        np.testing.assert_allclose(record.signal[0], ECG)


def test_parquet_from_pandas_and_back(tmp_path):
    pytest.importorskip("pyarrow", reason="needs the formats extra")
    times = pd.date_range("2024-01-01", periods=1000, freq="4ms", name="time")
    pd.DataFrame({"II (uV)": 1000 * ECG, "patient": "Doe"}, times).to_parquet(tmp_path / "in.parquet")
    record = read_record(tmp_path / "in.parquet")
    assert (record.fs, record.channels, record.units) == (250, ["II"], ["mV"])
    write_record(tmp_path / "out.parquet", record)
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "out.parquet")["II [mV]"], ECG)
    np.testing.assert_array_equal(read_record(tmp_path / "out.parquet").signal, record.signal)


def sierra_xml(text, attributes):
    stated = 'resolution="5" samplespersecond="500" durationperchannel="2000" leadlabels="I V1"'
    waveforms = f"<parsedwaveforms {stated} {attributes}>{text}</parsedwaveforms>"
    return f"<restingecgdata>{waveforms}</restingecgdata>".encode()


@pytest.mark.parametrize("encoding", ["Base64", "Plain"])
def test_uncompressed_sierra_without_its_calibration_pulse(encoding, tmp_path, rng):
    codes = rng.integers(-300, 300, (2, 1000)).astype("<i2")
    codes[:, 800:] = np.repeat([0, 200, 0], [50, 100, 50])
    text = (
        base64.b64encode(codes.tobytes()).decode()
        if encoding == "Base64"
        else " ".join(map(str, codes.ravel()))
    )
    (tmp_path / "ecg.xml").write_bytes(sierra_xml(text, f'dataencoding="{encoding}"'))
    record = read_record(tmp_path / "ecg.xml")
    np.testing.assert_allclose(record.signal, np.where(np.arange(1000) < 800, codes / 200, np.nan))
    assert record.channels == ["I", "V1"]


def test_a_real_sierra_record_ends_in_a_gap_and_not_in_its_pulse(shared_folder):
    signal = read_record(shared_folder("inputs") / "more" / "philips_sierra.xml").signal
    np.testing.assert_array_equal(np.isnan(signal), np.tile(np.arange(5500) >= 5300, (12, 1)))
    np.testing.assert_allclose(signal[0] + signal[2], signal[1], atol=0.011)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(16) + b"SCPECG", "SCP-ECG"),
        (b'<?xml version="1.0"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG/>', "MUSE"),
        (b"ISHNE1.0", "ISHNE"),
        (b"ALIVE\0\0\0", "Kardia"),
        (b"XDF:", "XDF"),
        (b"Brain Vision Data Exchange Header File", "BrainVision"),
        (b"PAR1", 'extra "formats"'),
        (bytes(128) + b"DICM", 'extra "formats"'),
        (b"MATLAB 7.3 MAT-file", 'extra "formats"'),
        (sierra_xml("", 'compression="XLI"'), 'extra "formats"'),
    ],
)
def test_formats_are_refused_by_name_or_name_their_extra(content, message, tmp_path, monkeypatch):
    for module in ("pyarrow.types", "pydicom", "h5py", "sierraecg"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "ecg.dat").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_record(tmp_path / "ecg.dat")
