"""All that `training` needs beyond the public names: what must be the same in training and in use.

Nothing here is promised to users.
"""

from ._ecg.dropouts import without_dropouts
from ._nn.network import NETWORK_FS, STRIDE, split_bands, upright_signs
from ._nn.reading import at_each_sample, judge_windows, mean_per_second, scan_lead, shipped_network
from ._utils.arrays import fill_gaps, rate_ratio, resample, runs, stretches, zero_phase
from .datasets._catalogue import BEAT_SYMBOLS, QTDB
from .denoise._across_leads import GATE_RAMPS, STEP, propose
from .denoise._learned import _denoise_windows
from .features._detector import beat_map, candidates, quick
