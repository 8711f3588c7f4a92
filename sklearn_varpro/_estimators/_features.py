"""Fitted parameters as features."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_varpro._estimators._docs import documented
from sklearn_varpro._estimators._nonlinear import NonlinearRegressor
from sklearn_varpro._estimators._separable import SeparableRegressor
from sklearn_varpro._estimators._signal_basis import SignalBasisVarPro
from sklearn_varpro._inference._storage import FORMAT, check_format
from sklearn_varpro._inputs import as_table, read_signals
from sklearn_varpro.bases import Exponentials
from sklearn_varpro.bases._base import Basis
from sklearn_varpro.exceptions import ConvergenceWarning, DegenerateFitWarning

# How many signals, spread through the training set, vote on the order.
VOTERS = 100


@documented
class VarProFeatures(TransformerMixin, BaseEstimator):
    """Turn each row, a signal, into the parameters of its fit.

    Terms are sorted, by frequency and then rate or else by centre, so a column means the same
    in all signals that have the same terms. Where some may lack one, give each term its own
    ``bounds``. For real exponentials, whose poles may pair up differently from row to row, the
    features are the rate, signed frequency and complex amplitude of every pole. A signal that
    cannot be fitted gives NaN.

    Parameters
    ----------
    estimator : estimator, optional
        Any of the nonlinear estimators; by default ``SignalBasisVarPro()``. If its order is
        ``"auto"``, `fit` fixes it at the commonest among the training signals.
    times : array-like of shape (n_features,), optional
        The time of each column. By default 0, 1, 2, ...

    Attributes
    ----------
    estimator_ : estimator
        The unfitted estimator, of fixed order, that `transform` applies.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import SignalBasisVarPro, VarProFeatures
    >>> t = np.linspace(0, 5, 50)
    >>> features = VarProFeatures(SignalBasisVarPro(1, basis="decay"), times=t)
    >>> features.fit_transform([2 * np.exp(-t) + 1, np.exp(-3 * t) + 2]).round(6)
    array([[1., 2., 1.],
           [3., 1., 2.]])
    >>> features.get_feature_names_out().tolist()
    ['rate_0', 'amplitude_0', 'intercept']
    """

    def __init__(self, estimator: Any = None, *, times: ArrayLike | None = None) -> None:
        self.estimator = estimator
        self.times = times

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = getattr(self.estimator, "nan_policy", None) == "omit"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        check_format(self.__dict__)

    def _signals(self, X: ArrayLike, estimator: Any, reset: bool) -> NDArray:
        signals = read_signals(as_table(self, X, reset=reset), estimator.nan_policy == "omit")
        if signals.shape[1] < 2:
            kind = (
                "Complex data not supported, nor real data,"
                if signals.dtype.kind == "c"
                else "No fit is possible"
            )
            raise ValueError(f"{kind} with one sample in a signal: X has n_features = 1.")
        return signals

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Settle the order, and with it the features.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_features)
            A real or complex signal in each row.
        y : ignored
            Present for the sake of pipelines.

        Returns
        -------
        self
            The fitted transformer.
        """
        self.__dict__.pop("estimator_", None)
        if not isinstance(self.estimator, NonlinearRegressor | None):
            raise ValueError(
                f"estimator must be one of our nonlinear estimators; got {self.estimator!r}."
            )
        estimator = SignalBasisVarPro() if self.estimator is None else clone(self.estimator)
        if getattr(estimator, "multioutput", None) == "shared":
            raise ValueError(
                'multioutput="shared" would make the features of a row depend on the others.'
            )
        signals = self._signals(X, estimator, reset=True)
        times = np.arange(signals.shape[1]) if self.times is None else np.array(self.times)
        if times.shape not in ((signals.shape[1],), (signals.shape[1], 1)):
            raise ValueError(
                f"times has shape {times.shape}, but each signal has {signals.shape[1]} samples."
            )
        self._times = times.reshape(-1, 1)
        self._is_complex = signals.dtype.kind == "c"
        voters = signals[:: -(-len(signals) // VOTERS)].T
        with warnings.catch_warnings():
            for category in (ConvergenceWarning, DegenerateFitWarning):
                warnings.simplefilter("ignore", category)  # `transform` will say so
            model = clone(estimator).set_params(verbose=0).fit(self._times, voters)
            if _chooses_order(estimator):
                estimator.set_params(order=int(np.bincount(model.order_).argmax()))
                model = clone(estimator).set_params(verbose=0).fit(self._times, voters)
        if not model.param_names_:
            raise ValueError(
                "There are no features: no signal could be fitted, or the model is empty."
            )
        self._names = list(_features(model, self._is_complex))
        self.estimator_ = estimator
        return self

    def transform(self, X: ArrayLike) -> NDArray:
        """Fit each signal.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_features)
            A signal in each row.

        Returns
        -------
        ndarray of shape (n_signals, n_features_out)
            The parameters that `get_feature_names_out` names.
        """
        check_is_fitted(self)
        signals = self._signals(X, self.estimator_, reset=False)
        if signals.dtype.kind == "c" and not self._is_complex:
            raise ValueError("X is complex, but the transformer was fitted on real signals.")
        signals = signals + 0j if self._is_complex and signals.dtype.kind != "c" else signals
        found = _features(clone(self.estimator_).fit(self._times, signals.T), self._is_complex)
        missing = np.full(len(signals), np.nan)
        return np.column_stack([found.get(name, missing) for name in self._names])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray:
        """Return the name of each feature.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against those of `fit`.

        Returns
        -------
        ndarray of str
            The names.
        """
        check_is_fitted(self)
        if input_features is not None:
            given = np.asarray(input_features, object)
            known = getattr(self, "feature_names_in_", None)
            if known is not None and not np.array_equal(known, given):
                raise ValueError("input_features is not equal to feature_names_in_")
            if len(given) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
        return np.array(self._names, object)


def _chooses_order(estimator: Any) -> bool:
    named = not isinstance(getattr(estimator, "basis", ""), Basis)
    return (
        isinstance(estimator, SeparableRegressor)
        and named
        and estimator.order == "auto"
        and isinstance(estimator.init, str)
    )


def _features(model: Any, is_complex: bool) -> dict[str, NDArray]:
    """The columns that a fit of many curves gives, by name."""
    columns = dict(zip(model.param_names_, np.atleast_2d(model.params_).T, strict=True))
    basis = getattr(model, "basis_", None)
    if is_complex or not isinstance(basis, Exponentials) or not columns:
        return columns
    poles, amplitudes = (
        table.T[: basis.n_components] for table in (model.poles_, model.amplitudes_)
    )
    found: dict[str, NDArray] = {}
    for i, pole in enumerate(poles):
        found |= {f"rate_{i}": -pole.real, f"frequency_{i}": pole.imag / (2 * np.pi)}
    for i, amplitude in enumerate(amplitudes):
        found |= {f"amplitude_{i}_real": amplitude.real, f"amplitude_{i}_imag": amplitude.imag}
    return found | {
        name: column for name, column in columns.items() if name.startswith(("known_", "intercept"))
    }
