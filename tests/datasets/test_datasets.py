import hashlib
import shutil
import subprocess
import sys
import threading
import time
import tracemalloc
import zipfile
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wfdb
from scipy import signal
from scipy.io import savemat

from benchmarks.downloads import write_chapman
from sklecg.datasets import (
    _catalogue,
    _download,
    fetch_chapman,
    fetch_cinc2013,
    fetch_cinc2017,
    fetch_ludb,
    fetch_mitdb,
    fetch_ptbxl,
    fetch_qtdb,
    get_data_home,
    make_ecg,
    make_fetal_ecg,
)


class Handler(SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.server.requests.append((self.path, self.client_address, time.monotonic()))
        if self.path not in self.server.seen and self.server.is_busy:
            self.server.seen.add(self.path)
            self.send_response(503)
            self.send_header("Retry-After", self.server.retry_after)
            self.send_header("Content-Length", "0")
            return self.end_headers()
        return super().do_GET()

    def copyfile(self, source, target):
        self.close_connection = self.server.cuts and self.path.endswith(".dat")
        target.write(source.read(100 if self.close_connection else -1))

    def log_message(self, *args):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    folder = tmp_path / "served" / "mitdb" / "1.0.0"
    folder.mkdir(parents=True)
    ecg = make_ecg(2, fs=360, random_state=0)
    wfdb.wrsamp("100", 360, ["mV"] * 2, ["MLII", "V5"], ecg.data.T, fmt=["16"] * 2, write_dir=str(folder))
    wfdb.wrann("100", "atr", ecg.beats[0], ["N"] * len(ecg.beats[0]), write_dir=str(folder))
    sums = [f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.name}\n" for path in folder.iterdir()]
    (folder / "SHA256SUMS.txt").write_text("".join(sums))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "served")) as server:
        server.cuts = False
        server.folder = folder
        server.ecg = ecg
        server.is_busy = False
        server.seen = set()
        server.requests = []
        server.retry_after = "0"
        monkeypatch.setattr(_download, "_WAITS_S", (0, 0))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("SKLECG_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


def test_downloads_once_with_progress(mirror, tmp_path, capsys):
    bunch = fetch_mitdb(100, data_home=tmp_path / "home")
    assert "Downloading mitdb" in capsys.readouterr().err
    np.testing.assert_allclose(bunch.data[0], mirror.ecg.data, atol=1e-3)
    part = fetch_mitdb(
        "100", channel=0, start=2, stop=5, data_home=tmp_path / "home", download_if_missing=False
    )
    beats = mirror.ecg.beats[0]
    assert part.data.shape == (1, 1080)
    assert part.beats[0].tolist() == [b - 720 for b in beats if 720 <= b < 1800]


@pytest.mark.parametrize("fault", ["cut", "corrupt"])
def test_a_bad_download_leaves_no_bad_file(fault, mirror, tmp_path):
    mirror.cuts = fault == "cut"
    if fault == "corrupt":
        (mirror.folder / "100.dat").write_bytes(b"wrong")
    with pytest.raises(FileNotFoundError, match="download failed"):
        fetch_mitdb(100, data_home=tmp_path / "home")
    whole = {"SHA256SUMS.txt", "100.hea", "100.atr"}
    assert {path.name for path in (tmp_path / "home" / "mitdb").iterdir()} <= whole


@pytest.mark.parametrize("damage", ["<html>Please log in</html>", "", "cut", "wrong"])
def test_a_bad_list_of_checksums_blocks_nothing(damage, mirror, tmp_path):
    whole = (mirror.folder / "SHA256SUMS.txt").read_text()
    damaged = {"cut": whole[:80], "wrong": "".join("0" * 64 + line[64:] for line in whole.splitlines(True))}
    (tmp_path / "home/mitdb").mkdir(parents=True)
    (tmp_path / "home/mitdb/SHA256SUMS.txt").write_text(damaged.get(damage, damage))
    assert fetch_mitdb(100, data_home=tmp_path / "home").data.shape == (1, 2, 3600)
    assert (tmp_path / "home/mitdb/SHA256SUMS.txt").read_text() == whole


def test_a_busy_server_no_checksums_and_a_shared_data_home(mirror, tmp_path):
    mirror.is_busy = True
    (mirror.folder / "SHA256SUMS.txt").unlink()
    assert fetch_mitdb(100, data_home=tmp_path / "home").data.shape == (1, 2, 3600)
    (tmp_path / "plain").touch()
    assert {path.stat().st_mode for path in (tmp_path / "home" / "mitdb").iterdir()} == {
        (tmp_path / "plain").stat().st_mode
    }
    mirror.cuts = True
    with pytest.raises(FileNotFoundError, match="download failed"):
        fetch_mitdb(100, data_home=tmp_path / "other")


@pytest.mark.parametrize(
    "place", ["physionet.org/files/mitdb/1.0.0", "mit-bih-arrhythmia-database-1.0.0", "mitdb/1.0.0"]
)
def test_physionets_own_folders_are_found_and_a_cut_file_is_named(place, mirror, tmp_path):
    folder = shutil.copytree(mirror.folder, tmp_path / "home" / place)
    assert fetch_mitdb(100, data_home=tmp_path / "home", download_if_missing=False).fs == 360
    assert fetch_mitdb(100, data_home=folder, download_if_missing=False).fs == 360
    (folder / "100.dat").write_bytes(bytes(100))
    with pytest.raises(ValueError, match=r"100\.dat.*Delete"):
        fetch_mitdb(100, data_home=tmp_path / "home")


def test_the_labelled_databases_download_from_their_subfolders(mirror, tmp_path):
    chapman, challenge = (
        mirror.folder.parents[1] / name for name in ("ecg-arrhythmia/1.0.0", "challenge-2017/1.0.0/training")
    )
    for folder in (chapman / "W" / "01", challenge / "A00"):
        folder.mkdir(parents=True)
    savemat(chapman / "W/01/JS1.mat", {"val": np.full((12, 5000), 500, np.int16)}, format="4")
    savemat(challenge / "A00/A00001.mat", {"val": np.full((1, 2700), -250, np.int16)}, format="4")
    texts = {"RECORDS": "W/01/", "W/01/RECORDS": "JS1", "W/01/JS1.hea": "broken\n#Dx: 164889003,7\n"}
    for name, text in (
        texts | {"ConditionNames_SNOMED-CT.csv": "Acronym Name,Snomed_CT\nAFIB,164889003"}
    ).items():
        (chapman / name).write_text(text)
    (challenge / "REFERENCE-v3.csv").write_text("A00/A00001,~\n")
    twelve = fetch_chapman(channel=1, data_home=tmp_path / "home")
    single = fetch_cinc2017(data_home=tmp_path / "home")
    assert (twelve.labels, twelve.channels, twelve.data[0, 0]) == ([["AFIB", "7"]], [["II"]], 0.5)
    assert (list(single.labels), single.data[0].shape, single.data[0][0]) == (["~"], (2700,), -0.25)

    home = tmp_path / "home/cinc2017"
    (home / "REFERENCE-v3.csv").unlink()
    (home / "REFERENCE.csv").write_text("A00/A00001,N\n")
    with pytest.warns(UserWarning, match="superseded"):
        assert list(fetch_cinc2017(data_home=home.parent, download_if_missing=False).labels) == ["N"]
    assert list(fetch_cinc2017(data_home=home.parent).labels) == ["~"]


def test_the_2017_challenges_files_are_held_to_their_pinned_checksums(mirror, tmp_path, monkeypatch):
    served = mirror.folder.parents[1] / "challenge-2017/1.0.0"
    served.mkdir(parents=True)
    (served / "REFERENCE-v3.csv").write_text("A00001,N\nA01002,A\n")
    with zipfile.ZipFile(served / "training2017.zip", "w") as archive:
        for name, count in {"A00001": 250, "A01002": 500}.items():
            savemat(tmp_path / "one.mat", {"val": np.full((1, 2700), count, np.int16)}, format="4")
            archive.write(tmp_path / "one.mat", f"training2017/{name}.mat")
    database = _catalogue.CINC2017
    pinned = dict(database.source.pinned)
    for name in pinned:
        with pytest.raises(FileNotFoundError, match=f"{name} does not match its checksum"):
            fetch_cinc2017(data_home=tmp_path / "home")
        assert not [*(tmp_path / "home").rglob("*.mat")]
        pinned[name] = hashlib.sha256((served / name).read_bytes()).hexdigest()
        source = replace(database.source, pinned=tuple(pinned.items()))
        monkeypatch.setattr(_catalogue, "CINC2017", replace(database, source=source))
    assert fetch_cinc2017(n_records=1, data_home=tmp_path / "home").data[0][0] == 0.25
    both = fetch_cinc2017(data_home=tmp_path / "home", download_if_missing=False)
    assert (both.labels.tolist(), both.data[1][0]) == (["N", "A"], 0.5)


@pytest.mark.data("chapman", "ptbxl", "cinc2017", "mitdb")
def test_the_labelled_databases_and_the_high_pass_against_peers():
    home = get_data_home()
    for bunch, path, label in (
        (fetch_chapman(n_records=2), "chapman/WFDBRecords/01/010/JS00001", "AFIB"),
        (fetch_ptbxl([1, 2]), "ptbxl/records500/00000/00001_hr", "NORM"),
        (fetch_cinc2017(n_records=2), "cinc2017/A00001", "N"),
    ):
        np.testing.assert_allclose(bunch.data[0], wfdb.rdrecord(str(home / path)).p_signal.T.squeeze())
        assert label in bunch.labels[0]
        assert len(bunch.data) == 2
    whole = signal.sosfiltfilt(
        signal.butter(2, 0.5, "highpass", fs=360, output="sos"), fetch_mitdb(100, stop=120).data
    )
    np.testing.assert_allclose(
        fetch_mitdb(100, start=60, stop=70, high_pass=0.5).data, whole[..., 21_600:25_200], atol=1e-6
    )


@pytest.fixture
def chapman(mirror):
    write_chapman(mirror.folder.parents[1], n_folders=30, per_folder=2)
    return mirror


def test_one_record_takes_few_requests_and_many_take_few_connections(chapman, tmp_path):
    assert fetch_chapman("JS00047", data_home=tmp_path / "home").data[0, 0, 0] == 0.047
    assert len(chapman.requests) == 5
    chapman.requests.clear()
    tracemalloc.start()
    data = fetch_chapman(data_home=tmp_path / "home").data
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(data[:, 0, 0], np.arange(1, 61) / 1000)
    assert len(chapman.requests) == 2 * 59
    assert len({client for _, client, _ in chapman.requests}) <= 8
    assert peak < 1.5 * data.nbytes


def test_the_wait_that_a_busy_server_asks_for_is_kept(mirror, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr(_download.time, "sleep", waits.append)
    mirror.is_busy = True
    mirror.retry_after = "60"
    fetch_mitdb(100, data_home=tmp_path / "home")
    assert 50 < max(waits) <= 60
    mirror.seen.clear()
    mirror.retry_after = "Fri, 31 Dec 2100 23:59:59 GMT"
    with pytest.raises(FileNotFoundError, match="asks for a wait"):
        fetch_mitdb(100, data_home=tmp_path / "other")


@pytest.mark.slow
def test_a_killed_download_leaves_nothing_partial_and_resumes(chapman, tmp_path):
    code = f"from sklecg.datasets import fetch_chapman; fetch_chapman(data_home={str(tmp_path / 'home')!r})"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as process:
        while len(chapman.requests) < 40 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    home = tmp_path / "home" / "chapman"
    served = chapman.folder.parents[1] / "ecg-arrhythmia" / "1.0.0"
    kept = [path.relative_to(home) for path in home.rglob("*") if path.is_file()]
    assert [(home / path).read_bytes() for path in kept] == [(served / path).read_bytes() for path in kept]
    chapman.requests.clear()
    assert len(fetch_chapman(data_home=tmp_path / "home").data) == 60
    assert not {path.name for path in kept} & {path.rpartition("/")[2] for path, *_ in chapman.requests}


@pytest.mark.data("ptbxl")
def test_ptbxls_benchmark_and_its_list_with_no_newline(tmp_path):
    for name in ("ptbxl_database.csv", "scp_statements.csv", "records500"):
        (tmp_path / name).symlink_to(get_data_home() / "ptbxl" / name)
    listed = "records100/00000/00008_lr\nrecords100/00000/00017_lrrecords500/00000/00001_hr\n"
    (tmp_path / "RECORDS").write_text(listed)
    assert fetch_ptbxl(data_home=tmp_path).record_ids.tolist() == ["1", "8", "17"]
    bunch = fetch_ptbxl(data_home=tmp_path, fs=100, target="superclass")  # 17 has a rhythm and no diagnosis
    assert bunch.data.shape == (2, 12, 1000)
    assert bunch.target_names.tolist() == ["CD", "HYP", "MI", "NORM", "STTC"]
    assert bunch.target.tolist() == [[0, 0, 0, 1, 0], [0, 0, 1, 0, 0]]
    assert bunch.folds.tolist() == [3, 9]


def test_offline_the_error_says_which_files_to_put_where(tmp_path):
    with pytest.raises(FileNotFoundError, match="Put 101.hea, 101.dat, 101.atr from") as raised:
        fetch_mitdb(101, data_home=tmp_path)
    assert str(tmp_path / "mitdb") in str(raised.value)
    with pytest.raises(ValueError, match="no record"):
        fetch_mitdb(99, data_home=tmp_path)


@pytest.mark.data("mitdb", "ludb", "qtdb", "cinc2013")
def test_real_databases():
    bunch = fetch_mitdb(100)
    assert bunch.data.shape == (1, 2, 650_000)
    assert bunch.data[0, 0, 0] == -0.145
    assert len(bunch.beats[0]) == 2273
    assert fetch_cinc2013("a01").data[0, 0, 0] == pytest.approx(-0.0033)
    for waves in (fetch_ludb(1).waves[0], fetch_qtdb("sel30").waves[0]):
        assert len(waves) > 4
        assert np.nanmin(np.diff(waves.to_numpy(), axis=1)) >= 0


def test_simulated_waves_are_where_they_are_said_to_be():
    ecg = make_ecg(5, fs=500, duration=60, ectopic_rate=0.2, random_state=0)
    for x, waves, marks in zip(ecg.data, ecg.waves, ecg.annotations, strict=True):
        assert set(marks["symbol"]) == {"N", "A", "V"}
        assert waves["p_peak"][marks["symbol"] == "V"].isna().all()
        for onset, peak, offset in waves[["qrs_onset", "r_peak", "qrs_offset"]].dropna().to_numpy(int):
            assert onset + np.abs(x[onset:offset]).argmax() == peak
    assert np.ptp(ecg.data.max(axis=1)) > 0.1


def test_the_fetal_simulation_has_the_papers_rates_and_heights():
    ecg = make_fetal_ecg(fs=4000, random_state=0)
    assert (ecg.maternal.max(), ecg.fetal.max()) == pytest.approx((3.5, 0.25))
    rates = [240_000 / np.diff(beats[0]).mean() for beats in (ecg.maternal_beats, ecg.fetal_beats)]
    assert rates == pytest.approx([89, 139], abs=1)
