import numpy as np
import pandas as pd
import pytest
import wfdb

from sklecg.datasets import _folder, fetch_chapman, get_data_home, load_folder, make_ecg
from sklecg.io import ReadOptions, Record, write_record

LEAD = make_ecg(fs=500, duration=4, random_state=0).data[0]


def write(path, gains, fs=500, seconds=4):
    """`gains` scales each named lead, so that a test can tell them apart."""
    signal = np.outer(list(gains.values()), LEAD[:: 500 // fs][: seconds * fs])
    path.parent.mkdir(exist_ok=True, parents=True)
    write_record(path, Record(signal, fs, list(gains), ["mV"] * len(gains)))


def gains_of(data):
    return (data @ LEAD / (LEAD @ LEAD)).round(2).tolist()


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "007.edf", {"I": 1, "aVR": 2, "Resp": 9})
    write(tmp_path / "b.csv", {"ECG AVR": 4, "Lead I": 3})
    write(tmp_path / "ward/c.hea", {"i": 5, "avr": 6})
    return tmp_path


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_leads_are_matched_by_name_across_formats(folder, n_jobs):
    loaded = load_folder(folder, n_jobs=n_jobs)
    assert loaded.record_ids.tolist() == ["007", "b", "ward/c"]
    assert (loaded.fs, loaded.channels, loaded.labels) == (500, [["I", "aVR"]] * 3, None)
    assert gains_of(loaded.data) == [[1, 2], [3, 4], [5, 6]]
    assert gains_of(load_folder(folder / "ward", options=ReadOptions(channels=["avr"])).data) == [6]


def test_a_missing_lead_is_nan_and_named(folder):
    write(folder / "d.edf", {"aVR": 7})
    with pytest.warns(UserWarning, match="d has no I"):
        loaded = load_folder(folder)
    np.testing.assert_array_equal(gains_of(loaded.data[2]), [np.nan, 7])


def test_rates_must_agree_or_be_resampled_and_unequal_lengths_give_a_list(folder):
    write(folder / "d.edf", {"I": 1, "aVR": 2}, fs=250, seconds=3)
    with pytest.raises(ValueError, match="d has 250 Hz.*Pass fs"):
        load_folder(folder)
    data = load_folder(folder, fs=250).data
    assert [record.shape for record in data] == [(2, 1000), (2, 1000), (2, 750), (2, 1000)]
    np.testing.assert_allclose(data[0][:, 20:750], data[2][:, 20:], atol=0.02)


@pytest.mark.parametrize(
    "labels",
    [
        {"007": "x", "b": "y", "ward/c": "z"},
        pd.Series({"c": "z", "b.csv": "y", 7: "x", "absent": "w"}),
        "id,rhythm\nc,z\n7,x\nb,y\n",
        "c;z\n007;x\nb;y\n",
        "rhythm,file\nz,ward\\c.hea\nx,007.edf\ny,b.csv\n",
    ],
)
def test_labels_by_id_or_from_a_table_within_the_folder(folder, labels):
    if isinstance(labels, str):
        (folder / "labels.csv").write_text(labels)
        labels = folder / "labels.csv"
    assert load_folder(folder, labels=labels).labels.tolist() == ["x", "y", "z"]


def test_labels_from_a_header_field(tmp_path):
    for name, comments in {"a": ["Age: 50", "Dx: 164889003, 59118001"], "b": ["Dx: 426783006"]}.items():
        wfdb.wrsamp(
            name, 500, ["mV"], ["II"], LEAD[:, None], fmt=["16"], comments=comments, write_dir=tmp_path
        )
    assert load_folder(tmp_path, labels="Dx").labels == [["164889003", "59118001"], ["426783006"]]
    with pytest.raises(ValueError, match="no label for b"):
        load_folder(tmp_path, labels="Age")
    with pytest.raises(ValueError, match="No record has a label"):
        load_folder(tmp_path, labels="Sex")


def test_skipping_gives_one_warning_and_keeps_labels_with_their_records(folder):
    (folder / "a.edf").write_bytes(b"0       broken")
    labels = {"a": 0, "b": 1, "c": 2}
    with pytest.raises(ValueError, match='a cannot be loaded.*on_error="skip"'):
        load_folder(folder)
    with pytest.warns(UserWarning, match="2 recording") as caught:
        loaded = load_folder(folder, labels=labels, on_error="skip")
    assert len(caught) == 1
    assert (loaded.labels.tolist(), gains_of(loaded.data)) == ([1, 2], [[3, 4], [5, 6]])
    assert loaded.skipped["007"] == "it has no label"
    assert set(loaded.skipped) == {"007", "a"}


def test_a_folder_that_does_not_fit_is_refused_before_it_is_read(folder, monkeypatch):
    monkeypatch.setattr(_folder, "memory_limit", lambda: 100_000)
    monkeypatch.setattr(_folder, "_read_into", pytest.fail)
    with pytest.raises(MemoryError, match="lower fs"):
        load_folder(folder, on_error="skip")


@pytest.mark.data("chapman")
def test_a_hospitals_folder_loads_as_its_fetcher_does():
    loaded = load_folder(get_data_home() / "chapman/WFDBRecords/01/010", labels="Dx")
    fetched = fetch_chapman(loaded.record_ids[:5].tolist())
    np.testing.assert_allclose(loaded.data[:5], fetched.data)
    assert list(map(len, loaded.labels[:5])) == list(map(len, fetched.labels))
    assert "164889003" in loaded.labels[0]


def test_leads_with_no_standard_name_keep_the_files_order(tmp_path):
    gains = {f"ch{number}": number for number in range(1, 13)}
    write(tmp_path / "a.edf", {name: gain for name, gain in gains.items() if name != "ch2"})
    write(tmp_path / "b.edf", gains)
    with pytest.warns(UserWarning, match="a has no ch2"):
        loaded = load_folder(tmp_path)
    assert (loaded.channels[0], gains_of(loaded.data[1])) == (list(gains), list(gains.values()))


def test_linked_folders_and_recordings_named_like_paperwork_are_loaded(tmp_path):
    ward = tmp_path / "ward"
    for name in ("ward/records.edf", "ward/night/records.csv", "disk/b.edf"):
        write(tmp_path / name, {"II": 1})
    (ward / "RECORDS.txt").write_text("100\n101\n")
    (ward / "README.txt").write_text("Recordings of the ward")
    for name, target in {
        "linked": "disk",
        "again": "ward/night",
        "loop": "ward",
        "up": ".",
        "lost": "no",
    }.items():
        (ward / name).symlink_to(tmp_path / target)
    with pytest.warns(UserWarning, match="lost was left out"):
        assert load_folder(ward).record_ids.tolist() == ["linked/b", "night/records", "records"]
