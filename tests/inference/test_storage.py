"""Pickles of every released format open, whole.

Run this file as a script to store the fixtures of a new format. Those of old ones stay.
"""

import gzip
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import sklearn_varpro as sv
from sklearn_varpro import bases
from sklearn_varpro._inference._storage import FORMAT

FOLDER = Path(__file__).parents[1] / "data"
T = np.linspace(0, 4, 48)
X = T[:, None]
ATTRIBUTES = [
    "params_",
    "stderr_",
    "covariance_",
    "coef_",
    "intercept_",
    "poles_",
    "amplitudes_",
    "rss_",
    "order_",
    "nonlinear_params_",
    "filter_coef_",
    "perturbation_",
    "bic_",
]


def fitted_estimators():
    rng = np.random.default_rng(0)
    noise, irf = rng.normal(0, 0.01, (48, 14)), np.exp(-(((T - 0.6) / 0.15) ** 2))
    decay, wave = 2 * np.exp(-T) + noise[:, 0], np.exp((9j - 0.3) * T)
    mixed = np.column_stack(
        [decay, wave.real + decay, (-0.95) ** np.arange(48) + np.cos(3 * T) + decay]
    )
    peaks = sum(h / (1 + ((T - c) / 0.2) ** 2) for h, c in ((1, 1), (2, 3))) + noise[:, 1]
    dates = np.datetime64("2026-01-01") + np.arange(48).astype("m8[h]")[:, None]
    counts = rng.poisson(100 * np.convolve(irf, np.exp(-T))[:48] + 3)
    cases = {
        "batch": (sv.SignalBasisVarPro(known_poles=[3j]), X, mixed),
        "complex": (sv.SignalBasisVarPro(init=[-1, 9j]), X, wave + decay + 1j * noise[:, 1]),
        "shared": (
            sv.SignalBasisVarPro(basis="decay", multioutput="shared"),
            X,
            np.exp(-X) + noise,
        ),
        "sum": (
            sv.SignalBasisVarPro(
                basis=bases.Lorentzians(1)
                + bases.Gaussians(1)
                + bases.Polynomial(1)
                + bases.Fourier(1),
                fixed={"gamma_0": 0.2},
            ),
            X,
            peaks,
        ),
        "voigt": (sv.SignalBasisVarPro(basis=bases.Voigts(2), fixed={"sigma": 0.03}), X, peaks),
        "formula": (
            sv.SignalBasisVarPro(basis=bases.Formula("a*exp(-(x/tau)**b) + c", [1, 1])),
            X,
            decay,
        ),
        "counts": (
            sv.SignalBasisVarPro(
                basis=bases.ConvolvedDecays(1, irf), fit_intercept=True, loss="poisson"
            ),
            X,
            counts,
        ),
        "dates": (sv.SignalBasisVarPro(loss="huber"), dates, decay),
        "filter": (sv.PredictionFilterVarPro(), X, mixed[:, 1]),
        "snls": (
            sv.SNLSRegressor(basis=bases.Vandermonde(1), init=[0.4], method="sntln", norm=1),
            X,
            decay,
        ),
        "general": (sv.LevenbergMarquardt("a*exp(-k*x)"), X, decay),
        "function": (sv.LevenbergMarquardt(np.multiply, [1]), X, decay),
        "default general": (sv.LevenbergMarquardt(), X, decay),
        "linear": (sv.LinearLeastSquares(bases.Polynomial(3)), X, decay),
        "features": (sv.VarProFeatures(times=T), (np.exp(-X) + noise).T, None),
    }
    return {name: (estimator.fit(X, y), X) for name, (estimator, X, y) in cases.items()}


def behaviour(estimator, X):
    """What can be seen of an estimator, as plain arrays."""
    if isinstance(estimator, sv.VarProFeatures):
        return {
            "features": estimator.transform(X),
            "names": estimator.get_feature_names_out().astype(str),
        }
    seen = {
        name: np.asarray(getattr(estimator, name))
        for name in ATTRIBUTES
        if hasattr(estimator, name)
    }
    seen["names"] = np.array(estimator.param_names_)
    seen["curve"], seen["band"] = estimator.predict(X, return_std=True)
    seen["intervals"] = estimator.confidence_intervals()
    return seen


def assert_behaves(estimator, X, wanted):
    seen = behaviour(estimator, X)
    assert_array_equal(seen["names"], wanted["names"])
    for name in set(wanted) - {"names"}:
        assert_allclose(seen[name], wanted[name], rtol=1e-6, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_stored_estimators_open(version):
    stored = pickle.loads(gzip.decompress((FOLDER / f"format_{version}.pickle.gz").read_bytes()))
    assert len({type(estimator) for estimator, _, _ in stored.values()}) == 6
    for estimator, X, wanted in stored.values():
        assert_behaves(estimator, X, wanted)
        assert type(clone(estimator)) is type(estimator)
    for name in ("complex", "counts", "formula"):
        estimator = stored[name][0]
        lower, upper = estimator.confidence_intervals(method="profile").T
        assert ((lower < estimator.params_) & (estimator.params_ < upper)).all()
        assert "converged" in str(estimator.summary())


def test_pickles_are_plain_data_under_public_paths():
    for estimator, X in fitted_estimators().values():
        wanted, pickled = behaviour(estimator, X), pickle.dumps(estimator)
        words = {word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)}
        assert {word for word in words if "sklearn" in word} <= {
            "sklearn_varpro",
            "sklearn_varpro.bases",
        }
        assert_behaves(pickle.loads(pickled), X, wanted)


def test_a_later_format_is_refused():
    estimator = sv.SignalBasisVarPro().fit(X, np.exp(-T))
    with pytest.raises(ValueError, match="Upgrade"):
        sv.SignalBasisVarPro().__setstate__(estimator.__getstate__() | {"_format": FORMAT + 1})


if __name__ == "__main__":
    fixtures = {name: (*pair, behaviour(*pair)) for name, pair in fitted_estimators().items()}
    with open(FOLDER / f"format_{FORMAT}.pickle.gz", "xb") as file:
        file.write(gzip.compress(pickle.dumps(fixtures, protocol=4), mtime=0))
