"""A canceller with the user's own update rule."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from .._utils.batch import Batch
from ._channels import Reference
from ._error_criteria import GMCC, LMF, NLMF, Llncosh  # noqa: F401 (stored pickles look for them here)
from ._kernels.tracing import Program, RuleError
from ._traced import TracedCanceller

_RULE_PREFIX = "rule__"


class CustomLMS(TracedCanceller):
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
