"""Whether the error bars hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sklearn_varpro import SignalBasisVarPro, cramer_rao_bound
from sklearn_varpro.bases import DampedSinusoids

T = np.linspace(0, 5, 100)
X = T[:, None]
WAVE = np.exp((2j * np.pi * 1.5 - 0.6) * T)


def covered(limits: NDArray, truth: Any) -> NDArray:
    """For each parameter, the share of the intervals that hold its true value."""
    return np.mean((limits[..., 0] <= truth) & (truth <= limits[..., 1]), axis=0)


def simulate(case: str, count: int, rng: Generator) -> tuple[SignalBasisVarPro, list[float]]:
    """A fit of many simulated curves, and their true parameters."""
    noise, weights = rng.standard_normal((100, count)), None
    arguments: dict[str, Any] = {"basis": "damped-sinusoid"}
    if case == "complex":
        Y = (1 + 0.5j) * WAVE[:, None] + 0.1 * (noise + 1j * rng.standard_normal(noise.shape))
        truth = [0.6, 1.5, 1, 0.5, 0, 0]
    elif case == "poisson":
        Y = rng.poisson(80 * np.exp(-1.2 * X) + 0.5, noise.shape)
        truth = [1.2, 80, 0.5]
        arguments = {"basis": "decay", "loss": "poisson"}
    else:
        weights = rng.uniform(0.1, 5, 100) if case == "weighted" else np.ones(100)
        Y = WAVE.real[:, None] + 0.2 + 0.1 * noise / np.sqrt(weights)[:, None]
        truth = [0.6, 1.5, 1, 0, 0.2]
    return SignalBasisVarPro(1, **arguments).fit(X, Y, weights), truth


def coverage(case: str, count: int, method: str = "wald") -> NDArray:
    rng = np.random.default_rng(0)
    if case != "shared":
        model, truth = simulate(case, count, rng)
        return covered(model.confidence_intervals(method=method, n_resamples=400), truth)
    amplitudes = rng.uniform(1, 2, (2, 20))
    model = SignalBasisVarPro(2, basis="decay", fit_intercept=False, multioutput="shared")
    signal, limits = np.exp(-np.outer(T, [0.5, 3])) @ amplitudes, []
    for _ in range(count):
        model.fit(X, signal + rng.normal(0, 0.03, signal.shape))
        limits.append(model.confidence_intervals(method=method)[0])
    return covered(np.array(limits), [0.5, 3, *amplitudes[:, 0]])


def close_decays(count: int) -> dict[str, NDArray]:
    """Coverage of the two rates and amplitudes of exp(-t) + exp(-1.4 t)."""
    Y = np.exp(-X) + np.exp(-1.4 * X) + np.random.default_rng(0).normal(0, 0.004, (100, count))
    model = SignalBasisVarPro(2, basis="decay", fit_intercept=False).fit(X, Y)
    methods = ("wald", "profile")
    return {
        name: covered(model.confidence_intervals(method=name), [1, 1.4, 1, 1]) for name in methods
    }


def efficiency(case: str, count: int) -> NDArray:
    """The variance of the rate and of the frequency, over the Cramér-Rao bound."""
    model, truth = simulate(case, count, np.random.default_rng(0))
    coef, constant = ([1 + 0.5j, 0], [0]) if case == "complex" else ([1, 0, 0.2], [0])
    bound = cramer_rao_bound(DampedSinusoids(1), T, truth[:2], coef, 0.1, known_poles=constant)
    return np.mean((model.params_[:, :2] - truth[:2]) ** 2, axis=0) / bound.stderr[:2] ** 2


def outlier_errors(count: int) -> dict[str, float]:
    """The root mean square error of a rate, with 5% gross outliers."""
    rng = np.random.default_rng(0)
    Y = 2 * np.exp(-X) + 0.3 + rng.normal(0, 0.02, (100, count))
    Y += (
        (rng.random(Y.shape) < 0.05) * rng.uniform(0.5, 1.5, Y.shape) * rng.choice([-1, 1], Y.shape)
    )
    fits = {
        loss: SignalBasisVarPro(1, basis="decay", loss=loss).fit(X, Y)
        for loss in ("squared", "huber", "soft_l1", "cauchy")
    }
    return {loss: float(np.sqrt(np.mean((fit.rates_ - 1) ** 2))) for loss, fit in fits.items()}


def _span(shares: NDArray) -> str:
    return f"{shares.min():.1%} to {shares.max():.1%}"


def rows(count: int = 1000) -> Iterator[list[str]]:
    yield ["Case", "Wald", "Profile", "Bootstrap"]
    for case in ("real", "complex", "weighted", "poisson", "shared"):
        methods = ("wald", "profile", "bootstrap")[: 1 if case == "shared" else 3]
        yield [case.capitalize(), *(_span(coverage(case, count, m)) for m in methods), "", ""][:4]
    yield ["Two close decays", *map(_span, close_decays(count).values()), ""]


def precision(count: int = 2000) -> Iterator[list[str]]:
    for case in ("real", "complex"):
        rate, frequency = efficiency(case, count)
        figures = f"rate {rate:.2f}, frequency {frequency:.2f}"
        yield [f"Mean square error over the Cramér-Rao bound, {case} mode", figures]
    errors = ", ".join(f"{loss} {error:.3f}" for loss, error in outlier_errors(count).items())
    yield ["Root mean square error of a rate of 1, with 5% outliers", errors]
