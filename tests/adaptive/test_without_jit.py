import os
import subprocess
import sys

import numpy as np
import pytest

PROGRAM = """
import sys
import numpy as np
from sklecg import adaptive, tuning

rng = np.random.default_rng(0)
noise = rng.normal(size=(4, 300))
clean = np.sin(np.arange(300) / 9) * np.ones((4, 1))
X = np.stack([clean + 0.7 * noise, noise], axis=1)
cancellers = [
    adaptive.LMS(0.01, 4),
    adaptive.LMS(0.01, 20, leakage=0.01),
    adaptive.NLMS(0.1, 4),
    adaptive.SignErrorLMS(0.01, 4),
    adaptive.WilcoxonLMS(0.01, 3),
    adaptive.WilcoxonLMS(0.01, 6),
    adaptive.RLS(n_taps=3),
]
results = [canceller.fit_transform(X) for canceller in cancellers]
results.append(adaptive.LMS(0.01, 4).fit_transform(X[:1]))
surface = tuning.error_surface(adaptive.LMS(), X, clean, n_taps=[2, 6], step_sizes=[0.001, 0.01])
np.save(sys.argv[1], np.concatenate([np.ravel(one) for one in results] + [np.ravel(surface)]))
"""


@pytest.mark.slow
def test_cancellers_give_the_same_result_when_numba_is_switched_off(tmp_path):
    for switch in "01":
        environment = {**os.environ, "NUMBA_DISABLE_JIT": switch}
        subprocess.run([sys.executable, "-c", PROGRAM, tmp_path / switch], env=environment, check=True)
    np.testing.assert_allclose(np.load(tmp_path / "1.npy"), np.load(tmp_path / "0.npy"), atol=1e-9)
