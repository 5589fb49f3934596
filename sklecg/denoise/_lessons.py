"""The steps of a fit: a user's windows at the network's rate, made as various as the task allows."""

from dataclasses import dataclass

import numpy as np

from .._nn.drawing.events import Lesson, Pair, lasting_ripple, random_event
from .._nn.drawing.hearts import reshaped, sickened
from .._nn.drawing.noises import everyday_noise
from .._nn.drawing.shapes import Rng, pick
from .._nn.model import Fit
from .._nn.network import NETWORK_FS, WINDOW_S
from .._nn.rates import to_network_rate
from .._utils.arrays import TINY, zero_phase
from ._excerpts import Excerpts
from ._relation import has_beats, is_additive, is_usual_truth, linear_part

#: A step holds so many seconds, in no more than so many windows.
_STEP_S = 160
_MOST_WINDOWS = 112
#: How the truth relates to the input is judged on so many seconds.
_JUDGED_S = 2500
#: So many of the windows stay as they were given, for whatever ties their noise to their heart.
_AS_GIVEN_SHARE = 0.2
#: How often the others meet each situation, and which more a guarded fit meets.
_SITUATIONS = {"own noise": 0.6, "no noise": 0.2}
_GUARDED_SITUATIONS = _SITUATIONS | {"both noises": 0.1, "no heart": 0.04}
#: A guarded fit also rehearses the shipped network's answers to everyday noise, in so many of the windows.
_REHEARSED_SHARE = 0.3
_RIPPLE_SHARE = 0.15
#: Under the user's noise, no event counts as less clear than this. A learned artefact hides little.
_LEAST_CLEARNESS = 0.7


@dataclass
class Lessons:
    excerpts: Excerpts
    fit: Fit
    #: Whether the noise of one window suits another heart.
    is_additive: bool
    has_beats: bool
    draws_findings: bool

    def draw(self, rng: Rng) -> Lesson:
        length = self.excerpts.draw_length(rng)
        count = min(round(_STEP_S * self.excerpts.fs / length), _MOST_WINDOWS)
        noisy, clean = map(self._at_network_rate, self.excerpts.draw(rng, count, length))
        clean /= self.fit.gain
        noises = noisy - clean
        ranges = np.ptp(clean, axis=1, keepdims=True)
        relative_noises = noises[ranges[:, 0] > 0] / ranges[ranges[:, 0] > 0]
        n_rehearsed = round(_REHEARSED_SHARE * count) if self.fit.is_guarded else 0
        pairs = []
        for heart, noise in zip(clean[n_rehearsed:], noises[n_rehearsed:], strict=True):
            if not self.is_additive or np.ptp(heart) == 0 or rng.random() < _AS_GIVEN_SHARE:
                pairs.append(_plain_pair(heart, noise))
            elif self.excerpts.mixer is None:
                pairs.append(self._varied(rng, heart, np.ptp(heart) * _recombined(rng, relative_noises)))
            else:
                pairs.append(self._varied(rng, heart, noise))
        rehearsed = [_with_everyday_noise(rng, heart) for heart in clean[:n_rehearsed]]
        is_ecg = self.draws_findings or self.fit.is_guarded
        return Lesson([self._less_offset(pair) for pair in pairs], is_ecg, rehearsed)

    def _at_network_rate(self, windows: np.ndarray) -> np.ndarray:
        return to_network_rate(windows, self.excerpts.fs)[0] + windows[:, :1]

    def _less_offset(self, pair: Pair) -> Pair:
        """The network sees no offset, so it is not asked for the share of one that the truth keeps."""
        return pair._replace(clean=pair.clean - self.fit.mean_gain / self.fit.gain * pair.noisy.mean())

    def _varied(self, rng: Rng, heart: np.ndarray, noise: np.ndarray) -> Pair:
        if not self.draws_findings:
            other = heart if self.has_beats else reshaped(rng, heart)
            return _plain_pair(other, noise * np.ptp(other) / np.ptp(heart))
        situation = pick(rng, _GUARDED_SITUATIONS if self.fit.is_guarded else _SITUATIONS)
        if situation == "no heart":
            return _plain_pair(np.zeros_like(heart), noise)
        noise = noise / heart.std()
        if situation == "no noise":
            return _pair_with_findings(rng, heart, np.zeros_like(noise))
        if situation == "both noises":
            return _pair_with_findings(rng, heart, noise + everyday_noise(rng, len(noise)))
        return _pair_with_findings(rng, heart, noise, _LEAST_CLEARNESS)


def plan_lessons(rng: Rng, excerpts: Excerpts, wants_findings: bool, is_pretrained: bool) -> Lessons:
    """Assume of the task only what a sample of its windows shows."""
    fs = excerpts.fs
    sample = excerpts.sample(rng, _JUDGED_S)
    fit = linear_part(sample, fs)._replace(window_s=excerpts.longest / fs)
    additive = is_additive(sample, fit.gain)
    beats = has_beats(sample.clean, fs)
    if is_pretrained and additive and beats and fit.gain == 1 and is_usual_truth(sample.clean, fs):
        # The shipped weights gain from long windows, however short those of the fit were.
        fit = fit._replace(window_s=WINDOW_S, mean_gain=0.0, is_guarded=True)
    # If the noise follows the beats, nobody knows what a finding would look like in the input.
    return Lessons(excerpts, fit, additive, beats, wants_findings and additive and beats)


def _recombined(rng: Rng, noises: np.ndarray) -> np.ndarray:
    """One of these, or a blend of two, since a network learns the noise of fixed pairs by heart."""
    first, second = noises[rng.integers(len(noises), size=2)]
    blend = first + rng.normal(0, 0.6) * second
    return first if rng.random() < 0.4 else blend * np.ptp(first) / (np.ptp(blend) + TINY)


def _plain_pair(clean: np.ndarray, noise: np.ndarray) -> Pair:
    return Pair(clean + noise, clean, np.zeros_like(clean), 0.0)


def _pair_with_findings(rng: Rng, heart: np.ndarray, noise: np.ndarray, least_clearness: float = 0) -> Pair:
    """The noise is for a heart of unit variance."""
    heart = sickened(rng, heart)
    noise = noise * heart.std()
    draw_event = lasting_ripple if rng.random() < _RIPPLE_SHARE else random_event
    waves, clearness = draw_event(rng, heart, noise)
    clearness = max(clearness, least_clearness)
    if rng.random() > 2 * clearness:
        return _plain_pair(heart, noise)
    event = zero_phase(waves, NETWORK_FS, 0.5, None)
    return Pair(heart + event + noise, heart + event, event, clearness)


def _with_everyday_noise(rng: Rng, heart: np.ndarray) -> np.ndarray:
    noise = everyday_noise(rng, len(heart))
    if np.ptp(heart) == 0 or rng.random() < _GUARDED_SITUATIONS["no heart"]:
        return noise
    return _pair_with_findings(rng, heart, noise).noisy
