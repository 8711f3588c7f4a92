"""The speed workloads: for each, our public `fit` and a peer, on the same data and start.

A peer that needs starting amplitudes gets those of least squares, outside its time. Peers of
the batches are timed on the first `SAMPLE` curves, one by one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import structured
from nist import DATA
from numpy.typing import NDArray
from scipy.optimize import curve_fit, least_squares

from sklearn_varpro import (
    LevenbergMarquardt,
    LinearLeastSquares,
    PredictionFilterVarPro,
    SignalBasisVarPro,
)
from sklearn_varpro.datasets import make_metabolites

CURVES, SAMPLE = 20_000, 500
TURN = 2 * np.pi


class Race(NamedTuple):
    """Both sides return their RSS. The peer does `share` of the work that we do."""

    ours: Callable[[], Any]
    peer: Callable[[], Any]
    share: float = 1.0


def lstsq(A: NDArray, b: NDArray) -> NDArray:
    return np.linalg.lstsq(A, b, rcond=None)[0]


def _complex_modes(t: NDArray, y: NDArray, poles: NDArray, amplitudes: NDArray) -> float:
    def residual(p: NDArray) -> NDArray:
        s, a = p.view(complex).reshape(2, -1)
        return (np.exp(np.outer(t, s)) @ a - y).view(float)

    def jacobian(p: NDArray) -> NDArray:
        s, a = p.view(complex).reshape(2, -1)
        columns = np.exp(np.outer(s, t))
        rows = np.vstack([a[:, None] * t * columns, columns])
        return np.stack([rows, 1j * rows], axis=1).reshape(len(p), -1).view(float).T

    start = np.concatenate([poles, amplitudes]).view(float)
    return 2 * least_squares(residual, start, jacobian, method="lm").cost


def metabolites(given: bool) -> Race:
    data = make_metabolites(random_state=0)
    t, y = data.X[:, 0], data.y
    start = 1.2 * data.poles.real + 1j * (data.poles.imag + TURN * 0.3)
    amplitudes = lstsq(np.exp(np.outer(t, start)), y)
    model = SignalBasisVarPro(6, fit_intercept=False, init=start if given else "auto")

    def from_hsvd() -> float:
        import hlsvdpropy

        _, _, frequency, damping, size, phase = hlsvdpropy.hlsvdpro(y, 6, m=512, sparse=True)[:6]
        poles = (damping + 1j * TURN * frequency) / (t[1] - t[0])
        return _complex_modes(t, y, poles, size * np.exp(1j * phase))

    peer = (lambda: _complex_modes(t, y, start, amplitudes)) if given else from_hsvd
    return Race(lambda: model.fit(data.X, y).rss_, peer)


def long_record(n: int) -> tuple[NDArray, NDArray, NDArray]:
    """An offset, a 50 Hz tone, and two modes that last through the record; and a start."""
    t, length = np.arange(n) / 1000, n / 1000
    poles = np.array([-2 / length + 1j * TURN * 130, -4 / length + 1j * TURN * 310])
    y = 0.1 + np.cos(TURN * 50 * t + 0.8) + (np.exp(np.outer(t, poles)) @ [0.8j, 0.5]).real
    start = 1.2 * poles.real + 1j * (poles.imag + TURN * 0.1 / length)
    return t, y + np.random.default_rng(0).normal(0, 0.01, n), start


def stepped_sine(by_filter: bool) -> Race:
    t, y, start = long_record(10**6)

    def curve(t: NDArray, *p: float) -> NDArray:
        total = p[4] + p[5] * np.cos(TURN * 50 * t) + p[6] * np.sin(TURN * 50 * t)
        for rate, frequency, a, b in ((*p[0:2], *p[7:9]), (*p[2:4], *p[9:11])):
            angle = TURN * frequency * t
            total += np.exp(-rate * t) * (a * np.cos(angle) + b * np.sin(angle))
        return total

    waves = np.exp(np.outer(t, [1j * TURN * 50, *start])).view(float)
    linear = lstsq(np.column_stack([np.ones_like(t), waves]), y)
    p0 = [*np.column_stack([-start.real, start.imag / TURN]).ravel(), *linear]
    arguments = {"order": 4, "known_poles": [1j * TURN * 50], "init": start}
    model = (
        PredictionFilterVarPro(refine=False, **arguments)
        if by_filter
        else SignalBasisVarPro(**arguments)
    )
    return Race(lambda: model.fit(t[:, None], y).rss_, lambda: _curve_fit(curve, None, t, y, p0))


def _curve_fit(function: Any, jacobian: Any, t: NDArray, y: NDArray, p0: Any) -> float:
    residual = curve_fit(function, t, y, p0, jac=jacobian, full_output=True)[2]["fvec"]
    return residual @ residual


def two_decays(t: NDArray, c: float, a: float, b: float, r: float, s: float) -> NDArray:
    return c + a * np.exp(-r * t) + b * np.exp(-s * t)


def two_decays_jacobian(t: NDArray, c: float, a: float, b: float, r: float, s: float) -> NDArray:
    slow, fast = np.exp(-r * t), np.exp(-s * t)
    return np.array([np.ones_like(t), slow, fast, -a * t * slow, -b * t * fast]).T


def small_fit() -> Race:
    y, t = np.loadtxt(DATA / "nist_strd" / "MGH17.dat", skiprows=60).T.copy()
    model, X = SignalBasisVarPro(2, basis="decay", init=[0.01, 0.02]), t[:, None]
    p0 = [0.5, 1.5, -1, 0.01, 0.02]
    return Race(
        lambda: model.fit(X, y).rss_, lambda: _curve_fit(two_decays, two_decays_jacobian, t, y, p0)
    )


def decay_image(count: int = CURVES, n: int = 256) -> tuple[NDArray, NDArray]:
    rng, t = np.random.default_rng(0), np.arange(n) * (10 / n)
    slow, fast = rng.uniform(0.25, 0.45, count), rng.uniform(1.5, 2.5, count)
    Y = two_decays(t[:, None], 0.1, 1, 2, slow, fast)
    return t, Y + rng.normal(0, 0.01, Y.shape)


def decays(peer: str, init: Any = (0.2, 3), n_jobs: int = 1) -> Race:
    t, Y = decay_image()
    sample = np.ascontiguousarray(Y[:, :SAMPLE].T)
    linear = lstsq(np.exp(-np.outer(t, [0, 0.2, 3])), sample.T).T

    def ours(n_jobs: int = n_jobs) -> NDArray:
        model = SignalBasisVarPro(2, basis="decay", init=init, n_jobs=n_jobs)
        return model.fit(t[:, None], Y).rss_[:SAMPLE]

    def by_curve_fit() -> list[float]:
        return [
            _curve_fit(two_decays, two_decays_jacobian, t, y, [*p, 0.2, 3])
            for y, p in zip(sample, linear, strict=True)
        ]

    def by_flimlib() -> NDArray:
        import flimlib

        start = np.insert(linear, [2, 3], [1 / 0.2, 1 / 3], axis=1).astype(np.float32)
        fit = flimlib.GCI_marquardt_fitting_engine(
            t[1],
            sample.astype(np.float32),
            start,
            noise_type="NOISE_CONST",
            sig=0.01,
            chisq_target=0.0,
        )
        c, a, slow, b, fast = fit.param.astype(float).T
        return ((two_decays(t[:, None], c, a, b, 1 / slow, 1 / fast) - sample.T) ** 2).sum(axis=0)

    if peer == "one thread":
        return Race(ours, lambda: ours(1))
    return Race(ours, by_flimlib if peer == "flimlib" else by_curve_fit, SAMPLE / CURVES)


def gaussian_peaks() -> Race:
    def peak(t: NDArray, c: float, a: float, center: float, sigma: float) -> NDArray:
        return c + a * np.exp(-0.5 * ((t - center) / sigma) ** 2)

    rng, t = np.random.default_rng(0), np.arange(64.0)
    Y = peak(t[:, None], 0.1, 1, rng.uniform(29, 35, CURVES), rng.uniform(3.5, 5.5, CURVES))
    Y += rng.normal(0, 0.02, Y.shape)
    sample = np.ascontiguousarray(Y[:, :SAMPLE].T)
    linear = lstsq(np.column_stack([np.ones(64), peak(t, 0, 1, 32, 5)]), sample.T).T
    model = SignalBasisVarPro(1, basis="gaussian", init=[32, 5])
    return Race(
        lambda: model.fit(t[:, None], Y).rss_[:SAMPLE],
        lambda: [
            _curve_fit(peak, None, t, y, [*p, 32, 5]) for y, p in zip(sample, linear, strict=True)
        ],
        SAMPLE / CURVES,
    )


def shared_image(count: int = 1000) -> tuple[NDArray, NDArray]:
    rng, t = np.random.default_rng(0), np.arange(1000) / 100
    Y = np.exp(-np.outer(t, [0.3, 1.2, 5])) @ rng.uniform(0.2, 2, (3, count))
    return t, Y + rng.normal(0, 0.01, Y.shape)


def shared_rates() -> Race:
    (t, Y), start = shared_image(), [0.2, 1.5, 4]

    def projected(rates: NDArray) -> NDArray:
        Q = np.linalg.qr(np.exp(-np.outer(t, rates)))[0]
        return (Y - Q @ (Q.T @ Y)).ravel()

    model = SignalBasisVarPro(
        3, basis="decay", fit_intercept=False, multioutput="shared", init=start
    )
    return Race(
        lambda: model.fit(t[:, None], Y).rss_,
        lambda: 2 * least_squares(projected, start, method="lm").cost,
    )


def product(pair: tuple[Callable[[], Any], Callable[[], Any]]) -> Race:
    """Products have no RSS; `structured` has checked that the two sides agree."""
    ours, peer = pair
    return Race(lambda: (ours(), 0.0)[1], lambda: (peer(), 0.0)[1])


def general_model() -> Race:
    t, Y = decay_image(1)
    p0 = [0.1, 1, 2, 0.2, 3]
    model = LevenbergMarquardt(two_decays, p0)
    return Race(
        lambda: model.fit(t[:, None], Y[:, 0]).rss_,
        lambda: _curve_fit(two_decays, None, t, Y[:, 0], p0),
    )


def linear_model() -> Race:
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((10**5, 10)), rng.standard_normal(10**5)
    model = LinearLeastSquares(fit_intercept=False)
    return Race(lambda: model.fit(X, y).rss_, lambda: np.linalg.lstsq(X, y, rcond=None)[1][0])


class Workload(NamedTuple):
    title: str
    peer: str
    target: float
    race: Callable[[], Race]


WORKLOADS = {
    "1": Workload("Six complex modes, start given", "least_squares", 10, lambda: metabolites(True)),
    "2": Workload(
        "The same, no start", "hlsvdpropy + least_squares", 4, lambda: metabolites(False)
    ),
    "3": Workload("Stepped sine, 1e6 samples", "curve_fit", 20, lambda: stepped_sine(False)),
    "4": Workload("The same, by the filter", "curve_fit", 4, lambda: stepped_sine(True)),
    "5": Workload("One small fit (MGH17)", "curve_fit", 1.5, small_fit),
    "6": Workload("20,000 double decays", "curve_fit", 50, lambda: decays("curve_fit")),
    "7": Workload("The same", "flimlib", 15, lambda: decays("flimlib")),
    "8": Workload("The same, no start", "curve_fit", 15, lambda: decays("curve_fit", "auto")),
    "9": Workload(
        "The same, two threads", "one thread", 1.7, lambda: decays("one thread", n_jobs=2)
    ),
    "10": Workload("20,000 Gaussian peaks", "curve_fit", 40, gaussian_peaks),
    "11": Workload("1000 curves sharing 3 rates", "least_squares", 30, shared_rates),
    "12": Workload(
        "Vandermonde product and adjoint",
        "np.vander",
        10,
        lambda: product(structured.vandermonde()),
    ),
    "13a": Workload(
        "Toeplitz product, 17 taps",
        "matmul_toeplitz",
        10,
        lambda: product(structured.toeplitz_band()),
    ),
    "13b": Workload(
        "Toeplitz product, dense",
        "matmul_toeplitz",
        1.5,
        lambda: product(structured.toeplitz_dense()),
    ),
}

# Where a peer wins.
LOSSES = {
    "LevenbergMarquardt, one small fit of a Python function": ("curve_fit", general_model),
    "LinearLeastSquares, 1e5 by 10": ("numpy.linalg.lstsq", linear_model),
}
