"""The public databases: their places, records and credits."""

from dataclasses import dataclass

from ._home import Source


def _ids(text: str) -> tuple[str, ...]:
    return tuple(text.split())


#: The patient-wise training and test halves of MIT-BIH (de Chazal et al. 2004).
DS1 = _ids("101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230")
DS2 = _ids("100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234")
_PACED = _ids("102 104 107 217")

#: WFDB's annotation symbols that mark a heartbeat.
BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")

_QTDB = _ids(
    """100 102 103 104 114 116 117 123 213 221 223 230 231 232 233 30 31 32 33 34 35 36 37 38 39 40 41 42 43
    44 45 46 47 48 49 50 51 52 301 302 306 307 308 310 803 808 811 820 821 840 847 853 871 872 873 883 891
    14046 14157 14172 15814 16265 16272 16273 16420 16483 16539 16773 16786 16795 17152 17453 e0104 e0106
    e0107 e0110 e0111 e0112 e0114 e0116 e0121 e0122 e0124 e0126 e0129 e0133 e0136 e0166 e0170 e0203 e0210
    e0211 e0303 e0405 e0406 e0409 e0411 e0509 e0603 e0604 e0606 e0607 e0609 e0612 e0704"""
)


@dataclass(frozen=True)
class Database:
    """A database in WFDB format."""

    source: Source
    records: tuple[str, ...]
    credit: str

    @property
    def description(self) -> str:
        return f"{self.credit}, distributed by PhysioNet (Goldberger et al. 2000)."


MITDB = Database(
    Source("mitdb", "mitdb/1.0.0", archive="mit-bih-arrhythmia", sign="[12][0-3][0-9].atr"),
    tuple(sorted(DS1 + DS2 + _PACED)),
    "MIT-BIH Arrhythmia Database 1.0.0 (Moody and Mark 2001)",
)
NSTDB = Database(
    Source("nstdb", "nstdb/1.0.0", archive="mit-bih-noise", sign="em.hea"),
    ("bw", "em", "ma", *(f"{r}e{snr}" for r in (118, 119) for snr in _ids("24 18 12 06 00 _6"))),
    "MIT-BIH Noise Stress Test Database 1.0.0 (Moody, Muldrow and Mark 1984)",
)
SVDB = Database(
    Source("svdb", "svdb/1.0.0", archive="mit-bih-supraventricular", sign="8[0-9][0-9].atr"),
    tuple(str(number) for number in (*range(800, 813), *range(820, 830), *range(840, 895))),
    "MIT-BIH Supraventricular Arrhythmia Database 1.0.0 (Greenwald 1990)",
)
LUDB = Database(
    Source("ludb", "ludb/1.0.1", "data/", "lobachevsky", sign="*.avf"),
    tuple(str(number) for number in range(1, 201)),
    "Lobachevsky University Electrocardiography Database 1.0.1 (Kalyakulina et al. 2020)",
)
QTDB = Database(
    Source("qtdb", "qtdb/1.0.0", archive="qt-database", sign="sel*.hea"),
    tuple(f"sel{name}" for name in _QTDB),
    "QT Database 1.0.0 (Laguna et al. 1997)",
)
CINC2013 = Database(
    Source("cinc2013", "challenge-2013/1.0.0", "set-a/", "noninvasive-fetal", sign="a*.fqrs"),
    tuple(f"a{number:02}" for number in range(1, 76)),
    "PhysioNet/Computing in Cardiology Challenge 2013, set A (Silva et al. 2013)",
)
# The large databases list their records in files of their own.
PTBXL = Database(
    Source("ptbxl", "ptb-xl/1.0.3", sign="ptbxl_database.csv"),
    (),
    "PTB-XL 1.0.3 (Wagner et al. 2020), CC BY 4.0",
)
CHAPMAN = Database(
    Source("chapman", "ecg-arrhythmia/1.0.0", archive="a-large-scale-12-lead", sign="ConditionNames*.csv"),
    (),
    "Chapman-Shaoxing and Ningbo 12-lead ECG database 1.0.0 (Zheng, Guo and Chu 2022), CC BY 4.0",
)
CINC2017 = Database(
    Source(
        "cinc2017",
        "challenge-2017/1.0.0",
        "training/",
        "af-classification",
        sign="REFERENCE*.csv",
        pinned=(
            ("REFERENCE-v3.csv", "ae517e474b0bc89a7517ad876b5b4dadc6c94f680d0665c04746db9432df855b"),
            ("training2017.zip", "25fdbab36bb6724b66a4d2c26ff89f6b9d6ff87e6aed714d24cf5bf071cd1255"),
        ),
    ),
    (),
    "PhysioNet/Computing in Cardiology Challenge 2017, training set (Clifford et al. 2017)",
)
