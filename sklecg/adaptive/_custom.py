"""Cancellers whose update is a plain Python function: the user's own, and four published ones."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils.batch import Batch
from .._utils.compile import Kernel
from .._utils.validation import check_number, check_number_or_auto
from ._channels import Reference
from ._delay_line import Block
from ._kernels.gradient import Values
from ._kernels.traced import kernels_of
from ._kernels.tracing import Program, RuleError, trace
from ._stepped import RuleCanceller

_RULE_PREFIX = "rule__"


class _TracedCanceller(RuleCanceller):
    def _rule_and_params(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        raise NotImplementedError

    def _program(self, n_weights: int) -> Program:
        return trace(*self._rule_and_params(), n_weights)

    def _initial_state(self, n_weights: int, step_size: float) -> np.ndarray:
        return np.zeros(n_weights)

    def _kernel(self, n_weights: int, step_size: float) -> tuple[Kernel, list[float]]:
        source, constants = self._program(n_weights)
        return kernels_of(source).filter, [step_size, 1 - self.leakage, *constants]

    def _search_kernel(self, n_weights: int) -> Kernel:
        source, constants = self._program(n_weights)
        return partial(kernels_of(source).search, constants)

    def _corrected(self, block: Block, n_references: int, error: float, peak: float) -> np.ndarray:
        n_weights = n_references * self.n_taps
        source, constants = self._program(n_weights)
        shape = len(block.rates), n_references, n_weights
        # A rule may answer a QRS complex far more strongly than a typical error, as the fourth power does.
        shares = [
            np.abs(kernels_of(source).effects(e, block.line, *shape, constants)) / e for e in (error, peak)
        ]
        return np.nan_to_num(np.maximum(*shares))


class CustomLMS(_TracedCanceller):
    """A canceller with your own update rule, compiled like the others.

    With ``f, g = rule(error, taps)``::

        w += mu * f * g

    The rule is called a few times on symbols, to record what it computes. It may use arithmetic, comparisons,
    ``abs``, ``min``, ``max``, ``if`` on single numbers, NumPy's elementwise functions, ``np.where``,
    ``np.clip``, and sums over the taps such as ``taps @ taps``. It cannot keep state between samples.

    Parameters
    ----------
    rule : callable
        ``rule(error, taps)`` gets the a-priori error, a number, and the taps, of shape
        (n_references * n_taps,). It returns the two factors. Further arguments with defaults can be searched
        as ``rule__name``. The standard ``pickle`` needs a function that it can import, so no lambda.
    {step_size}
    {shared}
    rule_params : dict, optional
        Keyword arguments for the rule.
    {normalize}

    {attributes}

    See Also
    --------
    sklecg.base.LeadTransformer : For a method that is no LMS rule.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.adaptive import CustomLMS
    >>> def saturating(error, taps, knee=1.0):
    ...     return np.tanh(error / knee), taps
    >>> X = np.random.default_rng(0).normal(size=(1, 2, 1000))
    >>> CustomLMS(saturating, 0.01).set_params(rule__knee=0.5).fit_transform(X).shape
    (1, 1000)
    """

    def __init__(
        self,
        rule: Callable[..., Any],
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        remove_offset: bool | int = False,
        rule_params: Mapping[str, Any] | None = None,
        normalize: bool = False,
        eps: float | str = "auto",
    ) -> None:
        self.rule = rule
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.remove_offset = remove_offset
        self.rule_params = rule_params
        self.normalize = normalize
        self.eps = eps

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with `deep`, also the rule's own, as ``rule__name``."""
        params = super().get_params(deep)
        if deep and inspect.isfunction(self.rule) and isinstance(self.rule_params or {}, Mapping):
            own = list(inspect.signature(self.rule).parameters.values())[2:]
            values = {one.name: one.default for one in own if one.default is not one.empty}
            params |= {
                _RULE_PREFIX + name: value for name, value in (values | dict(self.rule_params or {})).items()
            }
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those named ``rule__name`` go into `rule_params`."""
        own = {
            key.removeprefix(_RULE_PREFIX): params.pop(key)
            for key in list(params)
            if key.startswith(_RULE_PREFIX)
        }
        super().set_params(**params)
        if own:
            self.rule_params = dict(self.rule_params or {}) | own
        return self

    def _rule_and_params(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return self.rule, dict(self.rule_params or {})

    def _program(self, n_weights: int) -> Program:
        try:
            return super()._program(n_weights)
        except Exception as error:  # the rule is the user's, and may raise anything
            cause = (
                error
                if isinstance(error, RuleError)
                else f"calling it raised {type(error).__name__}: {error}"
            )
            raise ValueError(
                f"The rule {getattr(self.rule, '__name__', self.rule)!r} cannot be compiled: {cause}. Write "
                "it as rule(error, taps), returning (f(error), g(taps)), with arithmetic and NumPy's "
                "functions."
            ) from None

    def _fit(self, X: Batch) -> None:
        self._check_parameters()
        first = self._program(self.n_taps)
        second = self._program(self.n_taps)
        if first.source != second.source or not np.array_equal(
            first.constants, second.constants, equal_nan=True
        ):
            raise ValueError(
                "The rule cannot be compiled: it is random or keeps state. Make it a pure function."
            )
        super()._fit(X)


def _fourth(error: Values, taps: Values) -> tuple[Values, Values]:
    return error**3, taps


def _log_cosh(error: Values, taps: Values, sharpness: float) -> tuple[Values, Values]:
    return np.tanh(sharpness * error), taps


def _correntropy(error: Values, taps: Values, sharpness: float, alpha: float) -> tuple[Values, Values]:
    size = abs(error)
    slope = error if alpha == 2 else np.where(size > 0, size ** (alpha - 1), 0) * np.sign(error)
    return sharpness * alpha * np.exp(-sharpness * size**alpha) * slope, taps


class LMF(_TracedCanceller):
    """Least mean fourth (Walach and Widrow 1984). QRS complexes pull hard on it, so it needs a small step.

    ::

        w += mu * e**3 * x

    Parameters
    ----------
    {step_size}
    {shared}

    {attributes}

    See Also
    --------
    NLMF : The normalised form.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.adaptive import LMF
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> rest = LMF().fit_transform([[0.5 * noise, noise]])  # noise and its reference
    >>> bool(rest[0, -500:].std() < 0.25)
    True
    """

    _correction = 0.1  # of the largest error

    def _rule_and_params(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return _fourth, {}


class NLMF(LMF):
    """Normalised least mean fourth (Zerguine 2000).

    ::

        w += mu * e**3 * x / (eps + x . x)

    Parameters
    ----------
    {step_size}
    {shared}
    {eps}

    {attributes}

    See Also
    --------
    LMF : The plain form.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.adaptive import NLMF
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> rest = NLMF().fit_transform([[0.5 * noise, noise]])  # noise and its reference
    >>> bool(rest[0, -500:].std() < 0.25)
    True
    """

    _correction = 0.07
    normalize = True

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        remove_offset: bool | int = False,
        eps: float | str = "auto",
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.remove_offset = remove_offset
        self.eps = eps


class _SaturatingCanceller(_TracedCanceller):
    sharpness: float | str
    _learned_parameters = ("step_size", "sharpness")

    def _automatic_sharpness(self, lead_size: float) -> float:
        raise NotImplementedError

    def _learn_scales(self, X: Batch) -> None:
        given = check_number_or_auto("sharpness", self.sharpness)
        self.sharpness_ = given or self._automatic_sharpness(self._mean_power(X, self.lead_channels_) ** 0.5)

    def _sharpness(self) -> float:
        if not isinstance(self.sharpness, str):
            return self.sharpness
        check_is_fitted(self, "sharpness_", msg='sharpness="auto" is learned from data: call fit first.')
        return self.sharpness_


class Llncosh(_SaturatingCanceller):
    """Least log-cosh (Liu and Jiang 2020): LMS for small errors, and sign-error LMS for large ones.

    ::

        w += mu * tanh(sharpness * e) * x

    Parameters
    ----------
    {step_size}
    {shared}
    sharpness : float or "auto", default="auto"
        The paper's lambda, in 1 over the lead's unit. "auto" is 3 over the lead's standard deviation.

    {attributes}

    See Also
    --------
    SignErrorLMS : The limit of a hard saturation.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.adaptive import Llncosh
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> rest = Llncosh().fit_transform([[0.5 * noise, noise]])  # noise and its reference
    >>> bool(rest[0, -500:].std() < 0.05)
    True
    """

    _correction = 0.005

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        remove_offset: bool | int = False,
        sharpness: float | str = "auto",
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.remove_offset = remove_offset
        self.sharpness = sharpness

    def _automatic_sharpness(self, lead_size: float) -> float:
        return 3 / lead_size

    def _rule_and_params(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return _log_cosh, {"sharpness": self._sharpness()}


class GMCC(_SaturatingCanceller):
    """The generalised maximum correntropy criterion (Chen et al. 2016), which all but ignores large errors.

    With ``s`` for the `sharpness`::

        w += mu * s * alpha * exp(-s * abs(e)**alpha) * abs(e)**(alpha - 1) * sign(e) * x

    Parameters
    ----------
    {step_size}
    {shared}
    sharpness : float or "auto", default="auto"
        The paper's lambda. "auto" is a half over the lead's standard deviation to the `alpha`.
    alpha : float, default=2
        The kernel's shape; 2 is Gaussian.

    {attributes}

    See Also
    --------
    Llncosh : A softer limit on large errors.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.adaptive import GMCC
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> rest = GMCC().fit_transform([[0.5 * noise, noise]])  # noise and its reference
    >>> bool(rest[0, -500:].std() < 0.05)
    True
    """

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        remove_offset: bool | int = False,
        sharpness: float | str = "auto",
        alpha: float = 2.0,
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.remove_offset = remove_offset
        self.sharpness = sharpness
        self.alpha = alpha

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("alpha", self.alpha, 0, above=True)

    def _automatic_sharpness(self, lead_size: float) -> float:
        return 0.5 / lead_size**self.alpha

    def _rule_and_params(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return _correntropy, {"sharpness": self._sharpness(), "alpha": self.alpha}
