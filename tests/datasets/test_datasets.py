import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
import wfdb

from sklecg.datasets import fetch_cinc2013, fetch_ludb, fetch_mitdb, fetch_qtdb, make_ecg, make_fetal_ecg


class Handler(SimpleHTTPRequestHandler):
    def copyfile(self, source, target):
        target.write(source.read(100 if self.server.cuts and self.path.endswith(".dat") else -1))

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
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "served")) as server:
        server.cuts, server.folder, server.ecg = False, folder, ecg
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
    assert part.data.shape == (1, 1080) and part.beats[0].tolist() == [
        b - 720 for b in beats if 720 <= b < 1800
    ]


@pytest.mark.parametrize("fault", ["cut", "corrupt"])
def test_a_bad_download_leaves_no_bad_file(fault, mirror, tmp_path):
    mirror.cuts = fault == "cut"
    if fault == "corrupt":
        (mirror.folder / "100.dat").write_bytes(b"wrong")
    with pytest.raises(FileNotFoundError, match="download failed"):
        fetch_mitdb(100, data_home=tmp_path / "home")
    assert [path.name for path in (tmp_path / "home" / "mitdb").iterdir()] == ["100.hea"]


def test_offline_the_error_says_which_files_to_put_where(tmp_path):
    with pytest.raises(FileNotFoundError, match="Put 101.hea, 101.dat, 101.atr from") as raised:
        fetch_mitdb(101, data_home=tmp_path)
    assert str(tmp_path / "mitdb") in str(raised.value)
    with pytest.raises(ValueError, match="no record"):
        fetch_mitdb(99, data_home=tmp_path)


@pytest.mark.data("mitdb", "ludb", "qtdb", "cinc2013")
def test_real_databases():
    bunch = fetch_mitdb(100)
    assert (
        bunch.data.shape == (1, 2, 650_000) and bunch.data[0, 0, 0] == -0.145 and len(bunch.beats[0]) == 2273
    )
    assert fetch_cinc2013("a01").data[0, 0, 0] == pytest.approx(-0.0033)
    for waves in (fetch_ludb(1).waves[0], fetch_qtdb("sel30").waves[0]):
        assert len(waves) > 4 and np.nanmin(np.diff(waves.to_numpy(), axis=1)) >= 0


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
