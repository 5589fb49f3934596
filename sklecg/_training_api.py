"""What must be the same in training and in use, beyond the public names, `_nn.drawing` and `_nn.learning`.

Nothing here is promised to users.
"""

from ._analysis.beats import beat_map, candidates, quick
from ._analysis.summaries import irregular
from ._ecg.dropouts import without_dropouts
from ._nn.errors import BLOCK, ecg_power, error_features
from ._nn.model import CALIBRATION_KEY, ERROR_KEY, Model, load_model
from ._nn.network import MODELS, NETWORK_FS, STRIDE, at_each_sample, split_bands, upright_signs
from ._nn.reading import ECG, ROUGH_VARIANCE, denoise_windows, draw_windows, judge_windows
from ._nn.scanning import mean_per_second, scan_lead
from ._utils.arrays import fill_gaps, rate_ratio, resample, runs, stretches, zero_phase
from .datasets._catalogue import BEAT_SYMBOLS, QTDB
from .denoise._across_leads import GATE_RAMPS, STEP, propose
