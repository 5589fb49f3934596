"""The parts of beats, and how they differ from another beat's."""

import numpy as np
from scipy import ndimage

SHAPE_NAMES = ("qrs_width", "qrs_sharpness", "t_to_qrs", "p_to_qrs")
# Each part's span around the R peak, in seconds.
_PARTS = {"p": (-0.25, -0.06), "qrs": (-0.06, 0.09), "t": (0.09, 0.4), "beat": (-0.12, 0.3)}
CHANGE_NAMES = tuple(f"{part}_{name}" for part in _PARTS for name in ("likeness", "size_ratio", "distance"))
CHANGE_NAMES += ("width_ratio", "sharpness_ratio")


def _size(x: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", x, x))


class BeatShapes:
    """One lead's beats, of shape (n_beats, n_window), in parts."""

    def __init__(self, windows: np.ndarray, times: np.ndarray, fs: float) -> None:
        smooth = ndimage.gaussian_filter1d((windows - windows[:, :1]).astype(np.float64), 0.004 * fs)
        self.parts = {}
        for name, (start, stop) in _PARTS.items():
            part = smooth[:, slice(*np.searchsorted(times + 1e-6, (start, stop)))]
            self.parts[name] = part - part.sum(axis=1, keepdims=True) / max(part.shape[1], 1)
        near = slice(*np.searchsorted(times[1:], (-0.121, 0.121)))
        energy = np.diff(smooth, axis=1)[:, near] ** 2
        share = energy / energy.sum(axis=1, keepdims=True)
        self.width = np.sqrt(
            np.abs((share * times[1:][near] ** 2).sum(1) - (share * times[1:][near]).sum(1) ** 2)
        )
        self.sharpness = np.sqrt(energy.sum(axis=1)) * fs / _size(self.parts["beat"])

    def shape(self) -> list[np.ndarray]:
        qrs = _size(self.parts["qrs"])
        return [self.width, self.sharpness, _size(self.parts["t"]) / qrs, _size(self.parts["p"]) / qrs]

    def changes_from(self, usual: "BeatShapes") -> list[np.ndarray]:
        columns = []
        scale = _size(usual.parts["beat"])
        for name, part in self.parts.items():
            other = usual.parts[name]
            size, usual_size = (_size(x) + 1e-3 * scale for x in (part, other))  # a part may be flat
            correlation = np.einsum("ij,ij->i", part, other) / (size * usual_size)
            columns += [correlation, np.log(size / usual_size), _size(part - other) / scale]
        return [*columns, self.width / usual.width, self.sharpness / usual.sharpness]
