"""The form of every stage's result."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Rows:
    """Columns with a row for each beat, second or spike. They hold no signal, so they can be kept."""

    #: Where each row lies in the recording, in order. No other column counts from the recording's start.
    samples: np.ndarray

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def between(self, start: int, stop: int) -> Self:
        return self[slice(*np.searchsorted(self.samples, [start, stop]))]

    def moved(self, n_samples: int) -> Self:
        return replace(self, samples=self.samples + n_samples)

    def followed_by(self, others: list[Self]) -> Self:
        columns = zip(*(vars(piece).values() for piece in [self, *others]), strict=True)
        return type(self)(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Stretches(Rows):
    """A row for each stretch of time, at its start. A cut splits the stretch that it falls in."""

    lengths: np.ndarray

    @property
    def spans(self) -> np.ndarray:
        return np.column_stack([self.samples, self.samples + self.lengths])

    def between(self, start: int, stop: int) -> Self:
        starts, stops = np.clip(self.spans.T, start, stop)
        return replace(self, samples=starts, lengths=stops - starts)[stops > starts]
