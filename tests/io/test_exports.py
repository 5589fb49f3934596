"""Tables that are not simply a column for each channel."""

import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sklecg.datasets import make_ecg
from sklecg.io import ReadOptions, open_record, read_record

ECG = make_ecg(fs=250, duration=4, random_state=0).data[0].round(3) + 0.0
BIOPAC = "rest.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\n"
LABCHART = "Interval=\t4 ms\nExcelDateTime=\t4.5e+04\t1/2/2024 10:00:00\n"
LABCHART += "ChannelTitle=\tFlow\tECG\nRange=\t10.000 V\t2.000 mV\n"


def rows(layout):
    return "".join(layout.format(n=n, t=n / 250, x=x, minutes=n / 15_000) + "\n" for n, x in enumerate(ECG))


def listed(separator):
    return separator.join(map(str, ECG))


def with_rates(layout, event):
    return "".join(
        line + (event.format(t=n / 250) if n % 200 == 5 else "") + "\n"
        for n, line in enumerate(rows(layout).splitlines())
    )


EXPORTS = {
    "Biopac": BIOPAC + "CH1\tCH2\t\n1000\t1000\t\n" + rows("0.5\t{x}\t"),
    "Biopac with minutes": BIOPAC + "min,CH1,CH2,\n,1000,1000,\n" + rows("{minutes:.6g},0.5,{x},"),
    "Biopac with no titles": BIOPAC + rows("0.5\t{x}"),
    "LabChart": LABCHART + rows("{t:.3f}\t0.5\t{x}").replace("\n0.400", "\t#* stand up\n0.400"),
    "LabChart in German": (LABCHART + "UnitName=\tl/s\t*\n" + rows("0.5\t{x}")).replace(".", ","),
    "one cell": f'date,frequency,signal,beats\n2024-01-01,250,"{listed(",")}","1,2,3,4,5,6,7,8,9"\n',
    "one bracketed cell": f"id;Sample rate (Hz);ecg\n7;250;[{listed(', ')}]\n",
    "a lead in each row": f"# fs = 250\nECG,{listed(',')}\nResp,{listed(',')}\n",
    "events": "time,ecg,hr,rr\n" + with_rates("{t},{x}", ",75,800"),
    "kinds of row": "time,source,value\n" + with_rates("{t},ECG,{x}", "\n{t},Heart Rate,75"),
    "packets": "%Sample Rate = 250 Hz\nSample Index, EXG 0, Timestamp\n"
    + "".join(f"{n % 256}, {x}, {1.7e9 + n // 120 * 0.48 + n % 120 * 1e-5:.6f}\n" for n, x in enumerate(ECG)),
    "a row of counts": "# fs = 250\nECG,Resp\n1000,1000\n" + rows("{x},0.5"),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("exports") / "export.txt"


def ecg_of(path, **options):
    source = open_record(path, ReadOptions(**options))
    group, at = source.find_channels()[0]
    own = source.by_rate()[group]
    return own.read(0, own.n_times)[at], own.fs, own.units[at]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", EXPORTS)
def test_the_ecg_is_read_whole_and_in_its_unit(name, path):
    path.write_text(EXPORTS[name])
    x, fs, unit = ecg_of(path)
    assert fs == 250
    assert unit == "mV" or not name.startswith(("Biopac", "LabChart"))
    np.testing.assert_allclose(x, ECG)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            LABCHART + rows("{t}\t9\t9") + LABCHART + rows("{t}\t0\t{x}"),
            "more than one block.*1, 2.*--key",
            {"key": "2"},
        ),
        (
            f'fs,signal\n250,"{"0," * 999}0"\n250,"{listed(",")}"\n',
            "more than one recording.*--key",
            {"key": "2"},
        ),
        ("time,lead,value\n" + rows("{t},I,0\n{t},II,{x}"), "kind of row.*I, II.*--key", {"key": "II"}),
        (
            "time,type,value\n" + with_rates("{t},1,{x}", "\n{t},2,75"),
            "kind of row.*1, 2.*--key",
            {"key": "1"},
        ),
        (
            "time,ecg\n"
            + "".join(f'{n},"{",".join(map(str, ECG[n : n + 10]))}"\n' for n in range(0, 1000, 10)),
            "packet.*--timing ignore",
            {"timing": "ignore", "fs": 250},
        ),
    ],
    ids=["blocks", "recordings", "leads", "codes", "packets"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_doubt_names_the_option_that_settles_it(content, message, options, path):
    path.write_text(content)
    with pytest.raises(ValueError, match=message):
        read_record(path)
    np.testing.assert_allclose(ecg_of(path, **options)[0], ECG)


def test_lost_packets_show_and_lead_off_marks_are_gaps(path):
    lines = EXPORTS["packets"].splitlines()
    path.write_text("\n".join(lines[:362] + lines[482:]) + "\n")
    with pytest.raises(ValueError, match="jumps by 121 samples"):
        read_record(path)
    path.write_text("512\n" * 9 + "!\n" * 3 + "513\n" * 9)
    assert np.flatnonzero(np.isnan(read_record(path, fs=100).signal)).tolist() == [9, 10, 11]


@pytest.mark.parametrize("n_beats", [10, 200])
@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_a_beat_in_each_row_is_no_recording(n_beats, suffix, tmp_path, rng):
    table = np.c_[ECG[:260] + rng.normal(0, 0.01, (n_beats, 260)), rng.integers(5, size=n_beats)]
    path = tmp_path / f"beats{suffix}"
    np.save(path, table) if suffix == ".npy" else np.savetxt(path, table, "%.3f", ",")
    with pytest.raises(ValueError, match="one beat.*--layout"):
        read_record(path, fs=250)
    assert read_record(path, fs=250, layout="rows").signal.shape == (n_beats, 261)


def test_one_channels_unit_is_not_given_to_another(path):
    path.write_text("Resp\nVolts\nECG\nmV\n\nfs=250\nCH1,CH2\n" + rows("0.5,{x}"))
    assert read_record(path).units == [None, None]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=250, deadline=2000)
@given(
    name=st.sampled_from(list(EXPORTS)),
    edits=st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 30), st.text('019.,;-e \t\n"[]=#', max_size=4)),
        max_size=3,
    ),
    length=st.integers(1, 9000),
)
def test_a_damaged_export_gives_a_record_or_a_clear_error(name, edits, length, path):
    text = EXPORTS[name][:length]
    for at, n_cut, inserted in edits:
        text = text[:at] + inserted + text[at + n_cut :]
    path.write_text(text)
    try:
        assert read_record(path, fs=250).signal.size
    except ValueError as error:
        assert error.__cause__ is None
        assert "Cannot read" in str(error)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_more_of_the_users_files_read_as_expected(shared_folder):
    folder = shared_folder("inputs") / "more"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "fs" not in expected:
            with pytest.raises(ValueError, match="no recording"):
                read_record(folder / name, fs=125)
            continue
        x, fs, unit = ecg_of(
            folder / name, fs=None if expected["fs"] else 1, key="1" if "blocks" in name else None
        )
        assert (fs, len(x), unit) == (expected["fs"] or 1, expected["n_times"], expected["unit"]), name
        np.testing.assert_allclose(x[:3], expected["ecg_starts"], atol=0.002, err_msg=name)
