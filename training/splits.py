"""Which patients train the models, which choose among them, and which only test them."""

from sklecg.datasets._catalogue import DS1, QTDB

#: Noise before this second may train or validate; the rest is for tests.
NOISE_HALF_S = 900
#: Of that first half, the part after this second validates.
NOISE_TRAIN_S = 810

MITDB_VALIDATION = ("106", "114", "122", "223")
MITDB_TRAIN = tuple(name for name in DS1 if name not in MITDB_VALIDATION)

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
