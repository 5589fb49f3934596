import numpy as np
from hypothesis import given, strategies as st

from sklecg._ecg.alignment import align, fraction_of_lag, likeness


def test_a_fit_is_the_cosine_over_all_leads(rng):
    beats = rng.normal(size=(2, 5, 30))
    templates = rng.normal(size=(2, 3, 20))
    fits = align(beats, templates)
    assert fits.shape == (11, 5, 3)
    beat, template = beats[:, 4, 7:27].ravel(), templates[:, 1].ravel()
    np.testing.assert_allclose(
        fits[7, 4, 1], beat @ template / np.sqrt((beat @ beat) * (template @ template))
    )
    products = align(beats[:1], templates[:1], is_normalized=False)
    np.testing.assert_allclose(products[:, 2, 0], np.correlate(beats[0, 2], templates[0, 0]))


@given(st.floats(-5, 5))
def test_a_delay_is_found_to_a_fraction_of_a_sample(delay):
    beat = np.exp(-0.5 * ((np.arange(-40, 41) - delay) / 4) ** 2)
    template = np.exp(-0.5 * (np.arange(-32, 33) / 4) ** 2)
    fits = align(beat[None, None], template[None, None])[..., 0]
    lags = fits.argmax(axis=0)
    np.testing.assert_allclose(lags + fraction_of_lag(fits, lags) - 8, delay, atol=0.01)


def test_size_counts_only_if_asked():
    beats = np.outer([1, 2, -1, 0], np.hanning(9))
    np.testing.assert_allclose(likeness(beats)[0], [1, 1, -1, 0])
    np.testing.assert_allclose(likeness(beats, counts_size=True)[0], [1, 0.8, -1, 0])
