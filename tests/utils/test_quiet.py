import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from sklecg._utils.quiet import ignoring


def test_threads_that_overlap_neither_leak_a_warning_nor_leave_it_silenced():
    def work(seconds):
        with ignoring(UserWarning, "expected"):
            time.sleep(seconds)
            warnings.warn("expected", stacklevel=1)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(work, [0.03, 0.06]))
        with pytest.raises(UserWarning, match="expected"):
            warnings.warn("expected", stacklevel=1)


def test_other_warnings_still_show():
    with pytest.warns(UserWarning, match="another"), ignoring(UserWarning, "expected"):
        warnings.warn("another", stacklevel=1)
