import pickle

import numpy as np
import pytest

from sklecg.metrics import snr
from sklecg.noise import Augmenter

X = np.tile(np.sin(np.arange(200.0)), (300, 1))


def test_levels_and_probability():
    noisy = Augmenter(["white", "mains"], (3, 9), fs=250, probability=0.7, random_state=0)(X)
    levels = snr(X, noisy, average=False)
    assert np.isfinite(levels).mean() == pytest.approx(0.7, abs=0.08)
    np.testing.assert_allclose(np.quantile(levels[np.isfinite(levels)], [0, 0.5, 1]), [3, 6, 9], atol=0.5)


def test_a_pickle_goes_on_with_the_same_sequence():
    augment = Augmenter(fs=250, random_state=0)
    first = augment(X[0])
    twin = pickle.loads(pickle.dumps(augment))
    second = augment(X[0])
    np.testing.assert_array_equal(twin(X[0]), second)
    assert not np.allclose(first, second)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_data_loaders_workers_and_epochs_all_differ_and_a_run_repeats(start):
    torch = pytest.importorskip("torch", reason="needs the train extra")

    def two_epochs(start):
        augment = Augmenter(fs=250, random_state=0)
        loader = torch.utils.data.DataLoader(
            torch.tensor(X[:4]), None, collate_fn=augment, num_workers=2, multiprocessing_context=start
        )
        return torch.stack([*loader, *loader]).numpy()

    run = two_epochs(start)
    assert len(np.unique(run, axis=0)) == 8
    np.testing.assert_array_equal(run, two_epochs("fork"))
