"""A basis given by a formula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._formula import Separated, identifiers, parse
from sklearn_varpro.bases._base import Parameter, Setting, inward
from sklearn_varpro.bases._guess import Guess, Proposed
from sklearn_varpro.bases._python import PythonPart, check_real_model, read_p0
from sklearn_varpro.bases._waves import Wave, tuned_starts

TUNED_STARTS = 150


class FormulaSource:
    """The columns of a formula, and their exact derivatives, on given predictors."""

    def __init__(self, separated: Separated, setting: Setting) -> None:
        self.separated, self.x = separated, list(np.ascontiguousarray(setting.X.T))
        self.n_rows, self.n_columns = len(setting.X), len(separated.linear)
        self.has_offset, self.first = separated.has_offset, separated.first

    @property
    def second(self) -> Sequence[tuple[int, int, int]]:
        return self.separated.second

    def evaluate(self, params: list[float], depth: int) -> Any:
        return self.separated.evaluate(self.x, params, depth)

    def sharpen(self, on: bool) -> bool:
        return False


class Formula(PythonPart):
    """A model written as a formula. It needs the extra ``sklearn-varpro[formula]``.

    The linear parameters are found and projected out, derivatives are exact, and a name used
    twice is one parameter. A term may lack a coefficient. The text is parsed against a
    whitelist and never evaluated; :ref:`formulas` gives the grammar and the limits.

    Parameters
    ----------
    expression : str
        For example ``"a*exp(-(x/tau)**b) + c"``.
    p0 : dict or array-like, optional
        Starting values of the nonlinear parameters, by name or in order of first appearance.
        Those left out are searched for, by random starts and, for the frequency of a sine,
        a cosine or a complex exponential, by the periodogram. Linear ones need none.
    predictors : sequence of str, optional
        The names in the formula of the columns of ``X``. By default time is ``x``, or else
        ``t``; several columns are called as in a data frame, or ``x0, x1, ...``, or
        ``x1, x2, ...``.
    bounds : dict, optional
        ``{name: (lower, upper)}``, with None for no bound. A parameter that is bounded or fixed
        is treated as nonlinear.
    fixed : dict, optional
        ``{name: value}``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> from sklearn_varpro.bases import Formula
    >>> x = np.linspace(0, 8, 40)
    >>> basis = Formula("a*exp(-(x/tau)**b) + c", p0={"tau": 1, "b": 1})
    >>> model = SignalBasisVarPro(basis=basis).fit(x[:, None], 3 * np.exp(-((x / 2) ** 0.7)) + 1)
    >>> dict(zip(model.param_names_, model.params_.round(6).tolist()))
    {'tau': 2.0, 'b': 0.7, 'a': 3.0, 'c': 1.0}
    """

    _separates = True

    def __init__(
        self,
        expression: str,
        p0: Mapping[str, float] | ArrayLike | None = None,
        *,
        predictors: Sequence[str] | None = None,
        bounds: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.expression = expression
        self.p0 = p0
        self.predictors = predictors
        self.bounds = bounds
        self.fixed = fixed
        if isinstance(expression, str):
            identifiers(expression)  # a formula that will be refused is refused at once

    def _predictors(self, n_features: int, feature_names: Sequence[str]) -> list[str]:
        """The name of each column of X, or just that of the time."""
        used = identifiers(self.expression)
        if self.predictors is not None:
            names = [self.predictors] if isinstance(self.predictors, str) else list(self.predictors)
            if len(names) not in (1, n_features) or len(set(names)) < len(names):
                raise ValueError(
                    f"predictors must name the {n_features} columns of X; got {names}."
                )
            return names
        if set(feature_names) & set(used):
            return list(feature_names)
        if "x" in used or "t" in used:
            return ["x" if "x" in used else "t"]
        names = [f"x{k + ('x0' not in used)}" for k in range(n_features)]
        if not set(names) & set(used):
            raise ValueError(
                f"The formula {self.expression!r} uses no predictor. Call it x, or give predictors."
            )
        return names

    def _reads_all(self, n_features: int, names: Sequence[str]) -> bool:
        return len(self._predictors(n_features, names)) > 1

    def _separated(self, setting: Setting) -> Separated:
        memo = setting.memo
        if "predictors" not in memo:
            memo["predictors"] = self._predictors(setting.X.shape[1], setting.feature_names)
        expression = parse(self.expression, tuple(memo["predictors"]))
        if expression.is_complex:
            check_real_model(np.array(1j), setting)
        if "nonlinear" not in memo:
            named = {name.rpartition(".")[2] for name in setting.constrained}
            held = [name for name in expression.names if name in named or not self._separates]
            memo["nonlinear"] = list(expression.separate(frozenset(held)).nonlinear)
        return expression.separate(frozenset(memo["nonlinear"]))

    def _names(self, setting: Setting) -> tuple[Sequence[str], Sequence[str]]:
        separated = self._separated(setting)
        return separated.nonlinear, separated.linear

    def _given(self, setting: Setting) -> dict[str, float]:
        return read_p0(self.p0, *self._names(setting))

    def _has_constant(self, setting: Setting) -> bool:
        return self._separated(setting).constant_column

    def _source(self, parameters: Sequence[Parameter], setting: Setting) -> FormulaSource:
        return FormulaSource(self._separated(setting), setting)

    def _waves(self, setting: Setting) -> list[Wave]:
        separated, t = self._separated(setting), setting.X[:, 0]
        if not separated.angles or t.min() == t.max():
            return []
        given = self._given(setting)
        start = {p: given[name] for p, name in enumerate(separated.nonlinear) if name in given}
        return [Wave(angle, t, start) for angle in separated.angles]

    def _guess(self, parameters: Sequence[Parameter], setting: Setting) -> Guess:
        """Random starts seldom hit a frequency, so some are also tuned to the residual's."""
        if not (waves := self._waves(setting)):
            return super()._guess(parameters, setting)
        table = self._candidates(parameters, setting)
        starts = table[:TUNED_STARTS].T

        def propose(residual: NDArray) -> NDArray:
            tuned = tuned_starts(waves, starts, setting.X[:, 0], residual)
            return inward(tuned.T, parameters)

        return Proposed(inward(table, parameters), propose, TUNED_STARTS)
