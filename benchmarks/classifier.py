"""The default BeatClassifier by cross-validation over DS1's patients: python -m benchmarks.classifier"""

import numpy as np

from sklecg.classify import BeatClassifier
from sklecg.datasets import fetch_mitdb
from sklecg.metrics import beat_confusion, match_class

if __name__ == "__main__":
    ds1 = fetch_mitdb("DS1", channel=0)
    confusions = []
    for fold in range(4):
        train = np.flatnonzero(np.arange(22) % 4 != fold)
        test = range(fold, 22, 4)
        classifier = BeatClassifier(360).fit(ds1.data[train], [ds1.annotations[at] for at in train])
        confusions.append(
            beat_confusion([ds1.annotations[at] for at in test], classifier.predict(ds1.data[test]), 360)
        )
    print(confusion := sum(confusions))
    print({label: f"F1 {100 * match_class(confusion, label).f1:.1f}%" for label in "SV"})
