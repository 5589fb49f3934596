"""BeatStream."""

from contextlib import nullcontext

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.analysis import Analysis
from .._analysis.results import LeadResults
from .._analysis.timeline import episode_table, heart_rate
from .._ecg.beats import human_rate
from .._ecg.episodes import GAP, PAUSE, UNREADABLE
from .._utils.quiet import ignoring
from .._utils.validation import as_float, reject_infinity
from ._orientation import Orientation

# In a human heart's seconds. The detector first looks at `_FIRST_LOOK_S`, and then after every `_HOP_S`.
_WINDOW_S = 10
_FIRST_LOOK_S = 4.8
_HOP_S = 0.3
#: A beat is given between these ages. The span exceeds a hop, so a mark that moves a little is not lost.
_YOUNGEST_S = 0.35
_OLDEST_S = 0.89
_SAME_BEAT_S = 0.17
#: With no beat for so long, the last rate no longer holds.
_STALE_S = 4
_QUALITY_S = 3
#: The state is that of this long ago, since the window's very end cannot be judged yet.
_STATE_AGE_S = 1.5
#: When so many beats have been followed by none for so long, their window is kept.
_FEWEST_KEPT_BEATS = 3
_KEPT_AFTER_S = 3
_BEATS = "beats"
#: More rows than samples are taken for leads only if recorders have so many.
_USUAL_LEAD_COUNTS = (*range(1, 10), 12, 15)


class BeatStream:
    """Find the beats of a live recording, in constant memory.

    :func:`~sklecg.features.find_r_peaks` runs on the last 10 s, about three times a second. After the first
    5 s, a beat is given within 0.9 s, or with the chunk that passes that moment. It is never taken back, and
    the chunks' lengths do not change the beats. `state` says why there are none, when there are none. It is
    no alarm: a loose lead can look like a pause, and a tremor like fibrillation.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz; at least 40.
    typical_bpm : float, optional
        For animals, as in :func:`~sklecg.features.find_r_peaks`. Every duration scales with it.

    See Also
    --------
    stream : To denoise a live recording.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.streaming import BeatStream
    >>> ecg = make_ecg(fs=250, duration=20, heart_rate=72, variability=0, random_state=0)
    >>> live = BeatStream(fs=250)
    >>> beats = [live.push(chunk) for chunk in np.split(ecg.data[0], 200)]
    >>> round(live.heart_rate), live.state
    (72, 'beats')
    >>> np.concatenate([*beats, live.flush()]).tolist() == ecg.beats[0].tolist()
    True
    """

    def __init__(self, fs: float, *, typical_bpm: float | None = None) -> None:
        self.fs = fs
        self.typical_bpm = typical_bpm
        self._rate = human_rate(fs, typical_bpm)
        self._window = np.empty((0, 0))
        self._n_seen = 0
        self._next_look = self._samples(_FIRST_LOOK_S)
        self._has_looked = False
        self._has_ended = False
        self._recent_beats = np.empty(0, np.int64)
        #: The last window that had beats, from which sample on. A pause is judged beside them.
        self._kept = np.empty((0, 0))
        self._kept_first = 0
        self._results: list[LeadResults] | None = None
        self._orientation = Orientation()

    def __setstate__(self, state: dict[str, object]) -> None:
        added = {"_kept": np.empty((0, 0)), "_kept_first": 0, "_results": None, "_orientation": Orientation()}
        vars(self).update(added | state)

    def push(self, chunk: ArrayLike) -> np.ndarray:
        """Take the next samples, and return the beats that have become certain.

        Parameters
        ----------
        chunk : array-like of shape (n_times,) or (n_leads, n_times)
            Of any length, and always of the same leads. NaN marks a gap. A first chunk such as (10, 1) is
            refused, as time probably runs down its rows. For so many leads, start with one of no samples.

        Returns
        -------
        ndarray of int, of shape (n_new_beats,)
            Samples, counted from the stream's first.
        """
        leads = self._checked(chunk)
        if not self._n_seen:
            self._window = np.empty((len(leads), 0))
        found = [np.empty(0, np.int64)]
        while leads.shape[1]:
            n_taken = min(self._next_look - self._n_seen, leads.shape[1])
            self._window = np.hstack([self._window, leads[:, :n_taken]])[:, -self._samples(_WINDOW_S) :]
            self._n_seen += n_taken
            self._results = None
            leads = leads[:, n_taken:]
            if self._n_seen == self._next_look:
                found.append(self._new_beats(self._samples(_YOUNGEST_S)))
                self._next_look += self._samples(_HOP_S)
        return np.concatenate(found)

    def flush(self) -> np.ndarray:
        """End the recording, and return the beats that were held back, of shape (n_new_beats,)."""
        has_more = self._n_seen and not self._has_ended
        self._has_ended = True
        return self._new_beats(0) if has_more else np.empty(0, np.int64)

    @property
    def quality(self) -> float:
        """The clearest lead's :func:`~sklecg.quality.signal_quality` over the last 3 s; NaN at the start."""
        if not self._has_looked:
            return np.nan
        n_seconds = max(round(_QUALITY_S * self._rate / self.fs), 1)
        return float(np.max([lead.quality.scores[-n_seconds:] for lead in self._analysed()], axis=0).mean())

    @property
    def state(self) -> str:
        """What the signal holds: "beats", or a kind of :func:`~sklecg.features.find_episodes`.

        Those are "gap", "unreadable", "pause" and "no complexes". It follows a change within 6 s. It is "gap"
        before the first sample, and "unreadable" for the first 5 s.
        """
        if not self._has_looked:
            return UNREADABLE if self._n_seen else GAP
        leads = self._analysed()
        moment = (leads[0].stop - self._samples(_STATE_AGE_S)) / self.fs
        episodes = episode_table(leads, seeks_irregular=False)
        kinds = episodes["kind"][(episodes["start_s"] <= moment) & (moment < episodes["end_s"])]
        return str(kinds.item()) if len(kinds) else _BEATS

    @property
    def heart_rate(self) -> float:
        """Beats a minute, from the readable intervals and the pauses of the last 10 s.

        It is NaN unless `state` is "beats" or "pause", and after 4 s without a beat.
        """
        if self.state not in (_BEATS, PAUSE):
            return np.nan
        stop = self._analysed()[0].stop
        leads = [lead.between(stop - self._window.shape[1], stop) for lead in self._analysed()]
        is_fresh = any((lead.beats.peaks > stop - self._samples(_STALE_S)).any() for lead in leads)
        return heart_rate(leads) if is_fresh else np.nan

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._rate)

    def _checked(self, chunk: ArrayLike) -> np.ndarray:
        if self._has_ended:
            raise ValueError("The stream has been flushed. Start another with BeatStream(fs).")
        leads = np.atleast_2d(as_float(chunk, "chunk", min_size=0))
        is_tall = len(leads) > leads.shape[-1] > 0 and len(leads) not in _USUAL_LEAD_COUNTS
        is_announced = len(leads) == len(self._window)
        is_sideways = is_tall and not is_announced and (leads.shape[-1] <= 3 or len(leads) > 16)
        has_changed = self._n_seen and leads.size and len(leads) != len(self._window)
        if leads.ndim != 2 or is_sideways or has_changed:
            raise ValueError(
                f"The chunk has shape {np.shape(chunk)}. It must be (n_times,) or (n_leads, n_times), with "
                "the same leads each time. If time runs down the rows, pass chunk.T."
            )
        reject_infinity(leads, "the chunk", self._n_seen)
        self._orientation.check(leads, "leads")
        return leads if len(leads) else np.empty((1, 0))

    def _analysis(self) -> Analysis:
        """Of the window, behind what is not in it of the kept one."""
        n_kept = min(self._n_seen - self._window.shape[1] - self._kept_first, self._kept.shape[1])
        if not n_kept:
            return Analysis(self._window, self.fs, self.typical_bpm)
        kept = self._kept[:, :n_kept]
        if n_kept == self._kept.shape[1]:  # the samples between are gone, and a step would look like a beat
            kept = kept + np.nan_to_num(self._window[:, :1] - kept[:, -1:])
        return Analysis(np.hstack([kept, self._window]), self.fs, self.typical_bpm)

    def _analysed(self) -> list[LeadResults]:
        """Quality is costly, so it waits to be asked for."""
        if self._results is None:
            with ignoring(UserWarning):
                self._results = self._analysis().results()
        return self._results

    def _new_beats(self, youngest: int) -> np.ndarray:
        # A wrong fs gets its warning at the first look, and not three times a second.
        with ignoring(UserWarning) if self._has_looked else nullcontext():
            analysis = self._analysis()
            ages = analysis.recorded.shape[1] - analysis.r_peaks
        beats = self._n_seen - ages
        is_new = ages >= youngest
        if self._has_looked:
            is_new &= ages <= self._samples(_OLDEST_S)
        if len(self._recent_beats):
            is_new &= beats > self._recent_beats[-1] + self._samples(_SAME_BEAT_S)
        self._has_looked = True
        first = self._n_seen - self._window.shape[1]
        self._recent_beats = np.append(self._recent_beats[self._recent_beats >= first], beats[is_new])
        self._keep_last_beats(first)
        return beats[is_new]

    def _keep_last_beats(self, first: int) -> None:
        """From when the beats stop until they are back."""
        if len(self._recent_beats) < _FEWEST_KEPT_BEATS:
            return
        if self._n_seen - self._recent_beats[-1] < self._samples(_KEPT_AFTER_S):
            self._kept = np.empty((0, 0))
        elif not self._kept.size:
            self._kept = self._window
            self._kept_first = first
