"""TrainableDenoiser with its defaults, on other patients than it was fitted to."""

from functools import cache

import pytest

from benchmarks.trainable import KNOWN, compare

pytestmark = [pytest.mark.slow, pytest.mark.data("mitdb", "nstdb")]


@cache
def table_of(noise):
    pytest.importorskip("torch", reason="needs the train extra")
    return compare(noise)


@pytest.mark.parametrize(("noise", "least_gain_db"), [("em", -0.5), ("ringing", 6)])
def test_a_fit_gains_keeps_findings_and_forgets_little(noise, least_gain_db):
    shipped, fitted = (row for _, row in table_of(noise).iterrows())
    gains = fitted - shipped
    assert gains["own noise"] >= least_gain_db
    assert gains[list(KNOWN)].min() >= -0.5
    assert fitted["fidelity, clean"] >= 0.8
    assert gains["fidelity, noisy"] > 0
    assert fitted["coverage"] >= 0.9


@pytest.mark.xfail(reason="At 6 dB it is 0.66, and the shipped model's is 0.52.")
def test_the_fidelity_holds_under_the_artefact_too():
    assert table_of("ringing").loc["fitted", "fidelity, noisy"] >= 0.8
