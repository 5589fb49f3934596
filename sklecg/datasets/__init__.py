"""Public databases and simulators."""

from ._download import get_data_home
from ._fetch import fetch_cinc2013, fetch_ludb, fetch_mitdb, fetch_nstdb, fetch_qtdb, load_daisy
from ._simulate import make_ecg, make_fetal_ecg

__all__ = [
    "fetch_cinc2013",
    "fetch_ludb",
    "fetch_mitdb",
    "fetch_nstdb",
    "fetch_qtdb",
    "get_data_home",
    "load_daisy",
    "make_ecg",
    "make_fetal_ecg",
]
