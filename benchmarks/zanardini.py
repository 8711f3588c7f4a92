"""Tables 4.1, 4.3, 4.5, 4.7 and 4.9 of Zanardini (2001), and a fit in the 1-norm with outliers.

Each figure is the mean relative error of the coefficients over seeded trials, the same for every
method. The nominal parameters are off by draws from [0, gamma], as in the thesis's programs.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro import ConvergenceWarning, DegenerateFitWarning, SNLSRegressor
from sklearn_varpro.bases import Decays, Gaussians, Vandermonde
from sklearn_varpro.datasets import make_four_gaussians, make_three_decays, make_vandermonde_system

TRIALS = 20  # the thesis has 100
OUTLIER_TRIALS = 40
PLAIN = {"accelerate": False, "max_iter": 10, "tol": 1e-6}
SNTLN = {"method": "sntln", "prior_weight": 1e-8}

# For each gamma, the thesis's SNLS, MSNLS and SNTLN2.
NODE_GAMMAS = (1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1)
NODE_TABLES = {
    "4.1": [
        (2.3e-8, 1.9e-8, 4.9e-15),
        (2.2e-6, 2.0e-6, 2.2e-16),
        (9.5e-4, 1.9e-4, 1.7e-14),
        (9.3e-3, 1.8e-3, 3.5e-16),
        (1.2e-1, 1.6e-2, 2.1e-14),
        (3.8, 1.2e-1, 5.1e-2),
    ],
    "4.3": [
        (2.4e-8, 1.9e-8, 2.5e-8),
        (2.5e-6, 2.0e-6, 2.5e-8),
        (9.1e-4, 1.9e-4, 2.7e-8),
        (9.2e-3, 1.8e-3, 2.7e-8),
        (1.3e-1, 1.6e-2, 2.4e-8),
        (4.2, 1.2e-1, 1.1e-1),
    ],
    "4.5": [
        (2.2e-8, 1.8e-8, 2.5e-8),
        (2.4e-6, 2.2e-6, 2.5e-6),
        (8.8e-4, 1.8e-4, 2.3e-4),
        (9.4e-3, 1.7e-3, 2.5e-3),
        (1.1e-1, 1.6e-2, 2.7e-2),
        (4.3, 1.1e-1, 3.4e-1),
    ],
}

# For each gamma, the thesis's SNLS.
RATE_GAMMAS = (0, 0.01, 0.02, 0.03, 0.05, 0.07)
RATE_TABLES = {
    "4.7": [5.4e-8, 1.1e-3, 2.4e-3, 3.6e-3, 5.2e-3, 7.4e-3],
    "4.9": [6.0e-2, 6.1e-2, 6.9e-2, 8.5e-2, 7.8e-2, 7.1e-2],
}

Trial = tuple[NDArray, NDArray]  # the nominal parameters and y


def errors(data: Any, trials: list[Trial], **arguments: Any) -> NDArray:
    """The relative error of the coefficients in each trial."""
    starts, curves = map(np.array, zip(*trials, strict=True))
    coef = SNLSRegressor(init=starts, **arguments).fit(data.X, curves.T).coef_
    return np.linalg.norm(coef - data.coef, axis=1) / np.linalg.norm(data.coef)


def head(title: str, columns: str) -> str:
    return f".. csv-table:: {title}\n   :delim: |\n   :header-rows: 1\n\n   gamma | {columns}"


def row(gamma: float, figures: list[float]) -> str:
    return f"   {gamma:g} | " + " | ".join(f"{figure:.1e}" for figure in figures)


def vandermonde(number: str, noise: float | None) -> Iterator[str]:
    """y is off by draws from [-noise, noise], where None stands for gamma."""
    data, rng = make_vandermonde_system(), np.random.default_rng(0)
    title = f"Table {number}, Vandermonde, noise up to {'gamma' if noise is None else noise}"
    yield head(title, "SNLS | Printed | MSNLS | Printed | Default | SNTLN | Printed")
    for gamma, printed in zip(NODE_GAMMAS, NODE_TABLES[number], strict=True):
        size = gamma if noise is None else noise
        trials = [
            (data.nodes + rng.uniform(0, gamma, 3), data.y + rng.uniform(-size, size, 15))
            for _ in range(TRIALS)
        ]
        snls, msnls, default, sntln = (
            errors(data, trials, basis=Vandermonde(3), **method).mean()
            for method in (PLAIN, PLAIN | {"method": "msnls"}, {}, SNTLN)
        )
        yield row(gamma, [snls, printed[0], msnls, printed[1], default, sntln, printed[2]])


def decays(number: str, n_outliers: int) -> Iterator[str]:
    """The thesis allows 100 iterations here."""
    data, rng = make_three_decays(), np.random.default_rng(0)
    title = f"Table {number}, decays, {'one outlier' if n_outliers else 'no outlier'}"
    yield head(title, "SNLS | Printed | Default | SNTLN")
    for gamma, printed in zip(RATE_GAMMAS, RATE_TABLES[number], strict=True):
        trials = [
            (
                data.rates + rng.uniform(0, gamma, 3),
                make_three_decays(n_outliers=n_outliers, random_state=seed).y
                + rng.uniform(-1e-7, 1e-7, 30),
            )
            for seed in range(TRIALS)
        ]
        snls, default, sntln = (
            errors(data, trials, basis=Decays(3), **method).mean()
            for method in (PLAIN | {"max_iter": 100}, {}, SNTLN)
        )
        yield row(gamma, [snls, printed, default, sntln])


def recovered(norm: int) -> int:
    """The trials in which four centres are found to 1e-4, with 10 outliers among 64 samples."""
    rng, successes = np.random.default_rng(0), 0
    for seed in range(OUTLIER_TRIALS):
        data = make_four_gaussians(n_outliers=10, random_state=seed)
        start = np.column_stack([data.centers + rng.uniform(-0.02, 0.02, 4), [data.sigma] * 4])
        model = SNLSRegressor(
            basis=Gaussians(4),
            method="sntln",
            norm=norm,
            init=start.ravel(),
            fixed={"sigma": data.sigma},
        ).fit(data.X, data.y + rng.uniform(-1e-7, 1e-7, 64))
        successes += abs(model.nonlinear_params_[::2] - data.centers).max() <= 1e-4
    return successes


def main() -> None:
    for category in (ConvergenceWarning, DegenerateFitWarning):
        warnings.simplefilter("ignore", category)  # as in the thesis, the last iterate counts
    tables = [vandermonde("4.1", 0), vandermonde("4.3", 1e-8), vandermonde("4.5", None)]
    for table in [*tables, decays("4.7", 0), decays("4.9", 1)]:
        print(*table, "", sep="\n", flush=True)
    print("With 10 outliers and starts off by up to 0.02, SNTLN finds four Gaussians' centres")
    counts = [
        f"{recovered(norm)} of {OUTLIER_TRIALS} trials with ``norm={norm}``" for norm in (1, 2)
    ]
    print(f"to 1e-4 in {' and in '.join(counts)}.")


if __name__ == "__main__":
    main()
