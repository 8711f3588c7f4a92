"""How often a fit with no start does as well as one started at the truth.

Every problem is drawn afresh from a seed.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sklearn_varpro import SignalBasisVarPro
from sklearn_varpro.bases import Decays, Gaussians
from sklearn_varpro.datasets import make_random_modes


class Problem(NamedTuple):
    t: NDArray
    y: NDArray
    truth: NDArray
    arguments: dict[str, Any]


def complex_noise(rng: Generator, n: int) -> NDArray:
    return rng.standard_normal(2 * n).view(complex)


def modes(rng: Generator, snr: float, real: bool = False) -> Problem:
    """Two to five damped modes in 128 samples."""
    data = make_random_modes(
        rng.integers(2, 6), snr=snr, real=real, random_state=rng.integers(2**31)
    )
    return Problem(
        data.X[:, 0], data.y, data.poles, {"order": len(data.poles), "fit_intercept": False}
    )


def overlapping_lines(rng: Generator, noise: float) -> Problem:
    """A spectrum of 8 to 20 complex lines, placed at random, so that some overlap."""
    count, t = rng.integers(8, 21), np.arange(512) / 1000
    poles = -rng.uniform(8, 50, count) + 2j * np.pi * rng.uniform(-150, 150, count)
    amplitudes = rng.uniform(0.2, 2, count) * np.exp(2j * np.pi * rng.random(count))
    y = np.exp(np.outer(t, poles)) @ amplitudes + noise * complex_noise(rng, len(t))
    return Problem(t, y, poles, {"order": count, "fit_intercept": False})


def ringdown(rng: Generator, uneven: bool = False) -> Problem:
    """Two to six real modes of very different strength and damping, and an offset."""
    count = rng.integers(2, 7)
    t = np.sort(rng.uniform(0, 1, 1000)) if uneven else np.arange(1000) / 1000
    rates = 10 ** rng.uniform(-1, 1.5, count)
    frequencies = 10 ** rng.uniform(0, 2.6, count)
    waves = np.cos(2 * np.pi * (np.outer(t, frequencies) + rng.random(count)))
    y = waves * np.exp(-np.outer(t, rates)) @ 10 ** rng.uniform(-1.5, 0.5, count)
    truth = np.column_stack([rates, frequencies]).ravel()
    return Problem(
        t, y + 1 + rng.normal(0, 0.02, 1000), truth, {"order": count, "basis": "damped-sinusoid"}
    )


def fringe(rng: Generator) -> Problem:
    """A Ramsey fringe of 39 samples, from half a cycle up to near the Nyquist frequency."""
    t = 50.0 * np.arange(1, 40)
    rate = 10 ** rng.uniform(-4.5, -2.8)
    frequency = rng.uniform(2.5e-4, 9.5e-3)
    y = np.exp(-rate * t) * np.cos(2 * np.pi * (frequency * t + rng.random())) + 3
    return Problem(
        t,
        y + rng.normal(0, 0.1, 39),
        np.array([rate, frequency]),
        {"order": 1, "basis": "damped-sinusoid"},
    )


def decays(rng: Generator, n: int = 300) -> Problem:
    """Two to four decays of either sign, with an offset."""
    count, t = rng.integers(2, 5), np.linspace(0, 10, n)
    rates = 0.15 * np.cumprod(rng.uniform(1.8, 5, count))
    amplitudes = rng.uniform(0.3, 2, count) * rng.choice([1, 1, -1], count)
    y = np.exp(-np.outer(t, rates)) @ amplitudes + 0.2 + rng.normal(0, 10 ** rng.uniform(-4, -2), n)
    return Problem(t, y, rates, {"order": count, "basis": "decay"})


def peaks(rng: Generator) -> Problem:
    """Two to five Gaussians, some blended, on a decaying background."""
    count, t = rng.integers(2, 6), np.linspace(0, 1, 250)
    centers, widths = rng.uniform(0.15, 0.85, count), rng.uniform(0.02, 0.07, count)
    y = np.exp(-0.5 * ((t[:, None] - centers) / widths) ** 2) @ rng.uniform(0.4, 1.2, count)
    truth = np.append(2.5, np.column_stack([centers, widths]))
    return Problem(
        t,
        y + np.exp(-2.5 * t) + rng.normal(0, 0.02, 250),
        truth,
        {"basis": Decays(1) + Gaussians(count)},
    )


def crowded_peaks(rng: Generator) -> Problem:
    """Six to ten Gaussians, so many that most of them blend."""
    count, t = rng.integers(6, 11), np.linspace(0, 1, 500)
    centers, widths = rng.uniform(0.1, 0.9, count), rng.uniform(0.01, 0.04, count)
    y = np.exp(-0.5 * ((t[:, None] - centers) / widths) ** 2) @ rng.uniform(0.3, 1.2, count)
    truth = np.column_stack([centers, widths]).ravel()
    return Problem(t, y + rng.normal(0, 0.01, 500), truth, {"order": count, "basis": "gaussian"})


FAMILIES: dict[str, Callable[[Generator], Problem]] = {
    "2 to 5 complex modes, 30 dB": partial(modes, snr=30),
    "2 to 5 complex modes, 10 dB": partial(modes, snr=10),
    "2 to 5 complex modes, 3 dB": partial(modes, snr=3),
    "2 to 5 real modes, 10 dB": partial(modes, snr=10, real=True),
    "8 to 20 overlapping lines, noise 0.05": partial(overlapping_lines, noise=0.05),
    "8 to 20 overlapping lines, noise 0.001": partial(overlapping_lines, noise=0.001),
    "ringdown of 2 to 6 modes": ringdown,
    "the same at random times": partial(ringdown, uneven=True),
    "Ramsey fringe": fringe,
    "2 to 4 decays": decays,
    "the same in 32 samples": partial(decays, n=32),
    "2 to 5 Gaussians on a decay": peaks,
    "6 to 10 crowded Gaussians": crowded_peaks,
}


def problems(family: Callable[[Generator], Problem], trials: int) -> Iterator[Problem]:
    return (family(np.random.default_rng(seed)) for seed in range(trials))


def success(family: Callable[[Generator], Problem], trials: int) -> tuple[float, float]:
    """The share of fits within 1e-5 of the RSS reached from the truth, and the median time."""
    wins, times = 0, []
    for t, y, truth, arguments in problems(family, trials):
        reference = SignalBasisVarPro(init=truth, **arguments).fit(t[:, None], y).rss_
        start = time.perf_counter()
        rss = SignalBasisVarPro(**arguments).fit(t[:, None], y).rss_
        times.append(time.perf_counter() - start)
        wins += rss <= reference * (1 + 1e-5)
    return wins / trials, float(np.median(times))


def right_order(family: Callable[[Generator], Problem], trials: int) -> float:
    found = [
        SignalBasisVarPro().fit(t[:, None], y).order_ == len(truth)
        for t, y, truth, _ in problems(family, trials)
    ]
    return float(np.mean(found))


def two_decay_batch(count: int = 10_000) -> float:
    rng, t = np.random.default_rng(0), np.arange(256) / 25.6
    rates = rng.uniform([0.25, 1.5], [0.45, 2.5], (count, 2))
    Y = np.exp(-t[:, None, None] * rates) @ [1, 2] + 0.1 + rng.normal(0, 0.01, (256, count))
    found, reference = (
        SignalBasisVarPro(2, basis="decay", init=init).fit(t[:, None], Y).rss_
        for init in ("auto", rates)
    )
    return float(np.mean(found <= reference * (1 + 1e-6)))


def rows() -> Iterator[list[str]]:
    yield ["Signals", "Trials", "Success", "Median ms"]
    for name, family in FAMILIES.items():
        trials = 1000 if "modes," in name or "decays" in name or "Ramsey" in name else 200
        share, seconds = success(family, trials)
        yield [
            name,
            f"{trials}",
            f"{share:.1%}",
            f"{1e3 * seconds:.2g}" if seconds < 0.1 else f"{1e3 * seconds:.0f}",
        ]
    yield ["Workload 6, in one batch", "10000", f"{two_decay_batch():.2%}", ""]
    for label, real in (("complex", False), ("real", True)):
        share = right_order(partial(modes, snr=20, real=real), 1000)
        yield [f"Right order, {label} modes, 20 dB", "1000", f"{share:.1%}", ""]
