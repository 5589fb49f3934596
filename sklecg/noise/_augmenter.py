"""Augmenter."""

import copy
import ctypes
import multiprocessing
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._utils.batch import Signals, as_result, check_finite_batch, gather_batch
from .._utils.validation import check_integer
from ._mixer import NoiseMixer

_MOST_WORKERS = 1024


class Augmenter:
    """Add fresh noise on each call, in the same sequence on each run, for a training loop.

    It works in the workers of a PyTorch ``DataLoader`` too: each worker and each epoch gets noise of its own,
    and a run with as many workers repeats it. No ``worker_init_fn`` is needed.

    Parameters
    ----------
    noise : str, array-like, list or dict, default="white"
        As in :class:`NoiseMixer`: one noise, or a mix of them.
    snr_db : float or (float, float), default=(0, 18)
        The SNR, or the range from which each record's is drawn.
    fs : float
        The sampling rate, in Hz.
    probability : float, default=1
        The share of the records that get noise.
    random_state : int, optional
    mixer : NoiseMixer, optional
        It supplies the other parameters, such as `leads` and `noise_span`.

    See Also
    --------
    NoiseMixer : For a pipeline. It gives a record the same noise on each call.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.noise import Augmenter
    >>> x = np.sin(np.arange(1000))
    >>> augment, again = (Augmenter(["muscle", "wander"], fs=250, random_state=0) for _ in range(2))
    >>> first = augment(x)
    >>> np.array_equal(first, augment(x)), np.array_equal(first, again(x))
    (False, True)
    """

    def __init__(
        self,
        noise: Any = "white",
        snr_db: float | tuple[float, float] = (0, 18),
        *,
        fs: float,
        probability: float = 1.0,
        random_state: int | None = None,
        mixer: NoiseMixer | None = None,
    ) -> None:
        self._mixer = NoiseMixer(fs=fs) if mixer is None else clone(mixer)
        self._mixer.set_params(noise=noise, snr_db=snr_db, fs=fs, probability=probability, random_state=0)
        self._mixer.fit(np.ones((1, 12, 64)))  # so that a mistake shows here, and workers need no data home
        self._seed = None if random_state is None else check_integer("random_state", random_state, 0)
        # A DataLoader copies this object into new workers for each epoch. This is all that they hand back.
        self._n_starts = _shared_counters([0] * _MOST_WORKERS)
        self._process = os.getpid()
        self._stream = (0, 0)
        self._n_records = 0

    def __call__(self, X: ArrayLike) -> Signals:
        """Return a noisy copy.

        Parameters
        ----------
        X : array-like or tensor of shape (n_times,), (n_records, n_times) or (n_records, n_leads, n_times)
            Or a list of records. Each row gets its own draw, so pass ``x[None]`` for the leads of one record.

        Returns
        -------
        ndarray, list or tensor, shaped like `X`
        """
        torch = sys.modules.get("torch")
        if torch and isinstance(X, torch.Tensor):
            return torch.from_numpy(self(X.detach().cpu().numpy())).to(X.device)
        if np.isscalar(X[0]):  # type: ignore[index]
            return self(np.asarray(X)[None])[0]
        records = check_finite_batch(X)
        return as_result(gather_batch((self._next_mixer().mix(x[None])[0] for x in records), like=records))

    def _next_mixer(self) -> NoiseMixer:
        if self._process != os.getpid():
            self._start_worker()
        self._n_records += 1
        entropy = None if self._seed is None else [self._seed, *self._stream, self._n_records]
        mixer = copy.copy(self._mixer)
        mixer.seed_ = int(np.random.default_rng(entropy).integers(2**63))
        return mixer

    def _start_worker(self) -> None:
        loader = sys.modules.get("torch.utils.data")
        worker = loader.get_worker_info() if loader else None
        self._process = os.getpid()
        if worker is not None:
            self._n_starts[worker.id % _MOST_WORKERS] += 1
            self._stream = (worker.id, self._n_starts[worker.id % _MOST_WORKERS])

    def __getstate__(self) -> dict[str, Any]:
        if (
            multiprocessing.context.get_spawning_popen() is not None
        ):  # the only time that memory can be shared
            return self.__dict__
        return self.__dict__ | {"_n_starts": list(self._n_starts)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if isinstance(self._n_starts, list):
            self._n_starts = _shared_counters(self._n_starts)


def _shared_counters(values: list[int]) -> "ctypes.Array[ctypes.c_int64]":
    return multiprocessing.RawArray(ctypes.c_int64, values)
