"""The two estimators of exponentials side by side."""

from collections.abc import Iterator

import numpy as np
from speed import clock

from sklearn_varpro import PredictionFilterVarPro, SignalBasisVarPro

# Samples, cycles of the fastest mode in the record, and modes.
RECORDS = [(200, 80, 3), (2000, 800, 3), (100_000, 40_000, 3), (200, 5, 5), (2000, 20, 3)]


def record(n: int, cycles: float, modes: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    t = np.linspace(0, 1, n)
    poles = -rng.uniform(1, 3, modes) + 2j * np.pi * cycles * np.arange(1, modes + 1) / modes
    y = (np.exp(np.outer(t, poles)) @ np.exp(6j * rng.random(modes))).real + 0.5
    return t[:, None], y + rng.normal(0, 0.01, n), poles


def rows() -> Iterator[list[str]]:
    """Times from a start a tenth of a cycle off, and how the filter fared."""
    for n, cycles, modes in RECORDS:
        X, y, poles = record(n, cycles, modes, np.random.default_rng(0))
        start = 1.2 * poles.real + 1j * (poles.imag + 0.2 * np.pi)
        by_poles = SignalBasisVarPro(init=start)
        by_filter = PredictionFilterVarPro(init=start)
        fits = [lambda m=model, X=X, y=y: m.fit(X, y) for model in (by_poles, by_filter)]
        seconds = np.median(
            [[np.median(clock(fit, 0.1)) for fit in fits] for _ in range(5)], axis=0
        )
        yield [
            f"{n}",
            f"{modes}, up to {cycles} cycles",
            *(f"{1e3 * value:.3g}" for value in seconds),
            "yes" if by_filter.refined_ else "no",
            f"{abs(by_filter.rss_ / by_poles.rss_ - 1):.0e}",
        ]
