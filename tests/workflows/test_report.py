import json
import re
import shutil

import edfio
import numpy as np
import pytest
from typer.testing import CliRunner

from sklecg.cli import app
from sklecg.datasets import get_data_home, make_ecg
from sklecg.denoise import BandPass, ECGDenoiser
from sklecg.io import read_record
from sklecg.workflows import measure_file, report_file
from sklecg.workflows._report import strips

FS = 250
HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Three minutes at 60 a minute, with two beats missing at 50 s, and no heart from 100 to 120 s."""
    rng = np.random.default_rng(0)
    ecg = make_ecg(fs=FS, duration=180, heart_rate=60, variability=0, random_state=0)
    lead = ecg.data[0]
    first, last = ecg.beats[0][[50, 52]] - round(0.3 * FS)
    lead[first:last] = np.linspace(lead[first], lead[last], last - first)
    lead += rng.normal(0, 0.01, len(lead))
    lead[100 * FS : 120 * FS] = rng.normal(0, 0.3, 20 * FS)
    path = tmp_path_factory.mktemp("report") / "a&b.edf"
    signal = edfio.EdfSignal(lead, FS, label="ECG <b>II</b>", physical_dimension="mV")
    notes = [edfio.EdfAnnotation(30, None, HOSTILE)]
    edfio.Edf([signal], patient=edfio.Patient(name="Secret"), annotations=notes).write(path)
    return path


def table_rows(page, title):
    section = page.partition(f"<h2>{title}</h2>")[2].partition("</section>")[0]
    return [re.findall(r"<td>(?:<button>)?([^<]*)", row) for row in section.split("<tr data-")[1:]]


def test_the_tables_name_the_pause_and_the_unreadable_stretch_and_keep_the_patient_out(recording, tmp_path):
    result = CliRunner().invoke(app, ["report", str(recording), "-o", str(tmp_path / "a.html")])
    assert result.exit_code == 0, result.output
    page = (tmp_path / "a.html").read_text("utf-8")
    assert table_rows(page, "Pauses") == [["0:00:49", "3.00"]]
    ((start, lead, length),) = table_rows(page, "Unreadable stretches")
    assert (start, lead) in [(f"0:01:{second}", "ECG &lt;b&gt;II&lt;/b&gt;") for second in (39, 40, 41)]
    assert int(length) == pytest.approx(20, abs=2)
    assert "holds the whole recording" in page
    assert [word for word in ("Secret", "alert(1)", "1985-01-01") if word in page] == []


@pytest.mark.filterwarnings("ignore:.*is a pause")
def test_its_waves_are_those_of_a_denoised_measurement(recording, tmp_path):
    page = report_file(recording, tmp_path / "a.html").read_text("utf-8")
    cells = re.findall(r"<td>([^<]*)", page.partition("<h2>Waves</h2>")[2].partition("</section>")[0])
    table = measure_file(recording, denoise=True)
    (counts,) = table.attrs["waves_left_out"].values()
    assert cells[1:4] == [f"{table[name].item():.0f}" for name in ("pr_ms", "qrs_ms", "qt_ms")]
    assert cells[5:] == [f"{n_left_out} of {n_marked}" for n_left_out, n_marked in counts.values()]
    assert "blue band" in page


def test_a_long_recording_keeps_the_named_strips_and_says_so(recording, tmp_path, monkeypatch):
    monkeypatch.setattr(strips, "_WHOLE_S", 60)
    monkeypatch.setattr(strips, "_SAMPLED_VALUES", 0)
    monkeypatch.setattr(strips, "_FEWEST_STRIPS", 2)
    page = report_file(recording, tmp_path / "a.html", BandPass(FS)).read_text("utf-8")
    blocks = json.loads(re.search(r'id="recording">(.*?)</script>', page)[1])["blocks"]
    assert "holds only a part" in page
    assert "blue band" not in page  # a band-pass does not know its error
    assert len(blocks) < 36
    assert {int(float(start) // 5) for start in re.findall(r'<tr data-start="([^"]+)', page)} <= set(blocks)


def test_a_report_replaces_nothing_unasked_and_must_be_a_page(recording, tmp_path):
    (tmp_path / "a.html").write_text("mine")
    with pytest.raises(FileExistsError):
        report_file(recording, tmp_path / "a.html")
    with pytest.raises(ValueError, match=r"\.html"):
        report_file(recording, tmp_path / "a.pdf")


@pytest.mark.parametrize("lead", [np.zeros(5 * FS), np.full(5 * FS, np.nan), np.sin(np.arange(FS // 2))])
def test_a_recording_with_no_heart_gets_a_page_and_a_warning(tmp_path, lead):
    np.savez(tmp_path / "a.npz", ecg=lead, fs=FS)
    with pytest.warns(UserWarning):
        page = report_file(tmp_path / "a.npz", tmp_path / "a.html").read_text("utf-8")
    assert "0% readable" in page
    assert "mean rate" not in page


@pytest.mark.data("mitdb")
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(is a pause|are irregular)")
def test_the_pauses_of_a_sick_sinus_are_those_that_the_experts_marked(tmp_path):
    page = report_file(get_data_home() / "mitdb/232.hea", tmp_path / "a.html").read_text("utf-8")
    assert float(table_rows(page, "Pauses")[0][1]) == pytest.approx(5.87, abs=0.02)


@pytest.mark.slow
def test_in_a_browser_it_requests_nothing_shows_the_samples_and_follows_clicks(recording, tmp_path):
    from playwright.sync_api import sync_playwright

    path = report_file(recording, tmp_path / "a.html", keep_annotations=True)
    faults, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#viewer[data-start]")

        def start_after(action):
            before = page.get_attribute("#viewer", "data-start")
            action()
            page.wait_for_selector(f'#viewer:not([data-start="{before}"])')
            return float(page.get_attribute("#viewer", "data-start"))

        assert start_after(page.get_by_text("0:00:49", exact=True).click) == pytest.approx(47.5, abs=0.6)
        traces = page.evaluate("() => Bokeh.documents[1].get_model_by_name('traces').data")
        samples = np.rint(np.array(traces["ms"]) * FS / 1000).astype(int)
        recorded = read_record(recording).signal[0, samples]
        assert np.ptp(traces["recorded"] - recorded) < 0.005
        band = page.evaluate("() => Bokeh.documents[1].get_model_by_name('band').data")
        whole = read_record(recording).signal
        errors = ECGDenoiser(FS).fit(whole).estimate_error(whole)[0, samples]
        np.testing.assert_allclose(np.subtract(band["high"], band["low"]), 2 * 1.96 * errors, atol=0.015)
        assert start_after(page.locator("#overview").click) == pytest.approx(85, abs=10)
        assert start_after(page.get_by_text(HOSTILE).click) == 28
        page.locator("#viewer").hover(position={"x": 600, "y": 80})
        assert start_after(lambda: page.mouse.wheel(0, -300)) > 28
        page.mouse.down()
        assert start_after(lambda: page.mouse.move(1200, 200, steps=3)) < 31
        assert page.locator("img, b").count() == 0
    assert (faults, requests) == ([], [path.as_uri()])
