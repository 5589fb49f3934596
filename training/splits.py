"""Which patients train the models, which choose among them, and which only test them."""

import zlib

from sklecg._training_api import QTDB
from sklecg.datasets import DS1

#: Noise before this second may train or validate; the rest is for tests.
NOISE_HALF_S = 900
#: Of that first half, the part after this second validates.
NOISE_TRAIN_S = 810
#: NSTDB's noisy test records hold `em` from minute 5 on, two minutes in every four. These seconds they lack.
EM_NOT_IN_TESTS = ((0, 300), (420, 540), (660, 780))

MITDB_VALIDATION = ("106", "114", "122", "223")
MITDB_TRAIN = tuple(name for name in DS1 if name not in MITDB_VALIDATION)
MITDB_PACED = ("102", "104", "107", "217")

_LUDB = tuple(str(number) for number in range(1, 200, 2))
LUDB_TEST = tuple(name for name in _LUDB if int(name) % 10 == 9 or int(name) % 20 == 3)
LUDB_VALIDATION = tuple(name for name in _LUDB if int(name) % 20 == 13)
LUDB_TRAIN = tuple(name for name in _LUDB if name not in LUDB_TEST + LUDB_VALIDATION)

# The QT Database's first 15 records are excerpts of MIT-BIH, DS2 among them, so they stay out.
_UNUSED = (32, 49, 302, 307, 820, 853, 14046, 15814, 16420, 16795, "e0106", "e0121")
QTDB_RECORDS = tuple(name for name in QTDB.records[15:] if name not in [f"sel{n}" for n in _UNUSED])
QTDB_TEST = QTDB_RECORDS[2::6]
QTDB_VALIDATION = QTDB_RECORDS[5::18]
QTDB_TRAIN = tuple(name for name in QTDB_RECORDS if name not in QTDB_TEST + QTDB_VALIDATION)

# The large databases are split by the hash of each patient's id, so a record's part is the same in any copy.
_PARTS = ["train"] * 13 + ["validation"] * 2 + ["test"] * 5


def part_of(patient: object) -> str:
    """The part that a patient of `chapman`, `ptbxl`, `cinc2011` or `cinc2017` belongs to."""
    return _PARTS[zlib.crc32(str(patient).encode()) % len(_PARTS)]


WRIST = {"train": ("s2", "s3", "s4"), "validation": ("s5",), "test": ("s6", "s8", "s9")}
EMG = {"train": ("sub01", "sub03"), "validation": ("sub03",), "test": ("sub04",)}
#: Ventricular fibrillation, flutter and the rhythms that lead to them, model-labelled from plots:
#: spans free of artefact, in seconds.
CUDB_SPANS = {
    "train": {
        "cu01": [(283, 383)],
        "cu05": [(331, 431)],
        "cu07": [(285, 385)],
        "cu11": [(363, 421)],
        "cu29": [(342, 407), (409, 437)],
        "cu33": [(460, 481)],
    },
    "validation": {"cu19": [(392, 435)]},
}
#: In the same training records, the fibrillation and flutter alone, with any noise. Also model-labelled.
CUDB_OSCILLATIONS = {
    "cu01": (215, 508),
    "cu05": (359, 445),
    "cu07": (183, 508),
    "cu11": (372, 421),
    "cu29": (378, 440),
    "cu33": (406, 493),
}
CUDB_FLUTTER = ("cu05", "cu29")
CUDB_TEST = ("cu03", "cu13", "cu23")
