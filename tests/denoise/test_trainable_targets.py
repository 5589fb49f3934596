"""TrainableDenoiser with its defaults, on other patients than it was fitted to."""

import pytest

from benchmarks.trainable import KNOWN, compare

pytestmark = [pytest.mark.slow, pytest.mark.data("mitdb", "nstdb")]


@pytest.mark.parametrize(("noise", "least_gain_db"), [("ringing", 6), ("em", -0.5)])
def test_a_fit_gains_keeps_findings_and_forgets_little(noise, least_gain_db):
    pytest.importorskip("torch", reason="needs the train extra")
    table = compare(noise)
    gains = table.loc["fitted"] - table.loc["shipped"]
    assert gains["own noise"] >= least_gain_db
    assert gains[list(KNOWN)].min() >= -0.5
    assert table.loc["fitted", "fidelity, clean"] >= 0.8
    assert table.loc["fitted", "coverage"] >= 0.9
