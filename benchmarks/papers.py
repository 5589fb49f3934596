"""The papers' studies on all their records, each against its floor: python -m benchmarks.papers"""

import sys

import pandas as pd

from sklecg import studies


def figures():
    """Each figure's name, its value, and its floor."""
    tables = studies.impulse_study(n_jobs=-1).tables
    errors = tables["ordinary"]["weight error"]
    gain, height = tables["remover"].loc["ImpulseRemover"]
    yield (
        "WilcoxonLMS's weight error below LMS's and NLMS's, dB",
        errors[["LMS", "NLMS"]].min() - errors["WLMS"],
        6,
    )
    yield "ImpulseRemover's gain, dB", gain, 20
    yield "the least height that it keeps, %", height, 98
    yield "F1 of fetal beats, %", studies.fetal_study(n_jobs=-1).tables["cinc2013"].loc["mean", "F1, %"], 93
    scores = studies.classifier_study(n_jobs=-1).tables["ds2"].loc[("none", "clean")]
    yield "sensitivity to V beats, against de Chazal's, %", scores["V Se"], 77.7
    yield "their positive predictivity, %", scores["V PP"], 81.9


if __name__ == "__main__":
    table = pd.DataFrame(figures(), columns=["figure", "value", "floor"]).set_index("figure")
    print(table.round(1).to_string())
    sys.exit(not (table["value"] >= table["floor"]).all())
