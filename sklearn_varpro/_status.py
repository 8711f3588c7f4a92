"""How a fit can end, and what the user is told about it."""

import os
import sys
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro.exceptions import ConvergenceWarning, DegenerateFitWarning


class Status(NamedTuple):
    name: str
    category: type[Warning] | None
    message: str


# In the order of the enumeration in `_solvers/_status.pxd`. Stored fits hold these positions.
STATUSES = (
    Status("converged", None, "The fit converged."),
    Status(
        "max_iter",
        ConvergenceWarning,
        "The solver reached max_iter before the optimum. Raise max_iter, or give a better start.",
    ),
    Status(
        "stalled",
        ConvergenceWarning,
        "No step lowers the residual, yet its gradient is not zero. Check that the model is "
        "smooth and its derivatives right, or try another start or solver (for SNLSRegressor, "
        "accelerate=True).",
    ),
    Status(
        "cancelling_terms",
        DegenerateFitWarning,
        "Terms with huge amplitudes cancel each other, as when poles merge or repeat, or a rate "
        "or frequency tends to zero. The curve fits, but those parameters mean little. Lower the "
        "order, or add a Polynomial for a trend.",
    ),
    Status(
        "unidentifiable",
        DegenerateFitWarning,
        "The data do not determine every parameter: one has no effect, duplicates others, or "
        "has run off to a limit. Lower the order, fix or bound that parameter, or try another "
        "start.",
    ),
    Status(
        "interpolating",
        DegenerateFitWarning,
        "There are no more samples than parameters, so the noise and the standard errors are "
        "unknown. Add samples or lower the order.",
    ),
    Status(
        "invalid_start",
        ConvergenceWarning,
        "The model or its derivative is not finite at the start. Give other starting values.",
    ),
    Status(
        "too_few_samples",
        ConvergenceWarning,
        "There are too few samples for the parameters of this model, once repeated times are "
        "merged and samples with NaN or zero weight are dropped. HSVD needs two for each pole.",
    ),
    Status("invalid_data", ConvergenceWarning, "Input y contains infinity."),
    Status(
        "lost_precision",
        ConvergenceWarning,
        "Filter coefficients have lost the precision to represent these poles, as happens when "
        'a record is oversampled, so this is not the optimum. Use refine="auto".',
    ),
)
CODES = {status.name: code for code, status in enumerate(STATUSES)}
NAMES = np.array([status.name for status in STATUSES], dtype=object)

# These leave no fit at all. For a single curve they are errors.
FAILURES = (CODES["invalid_start"], CODES["too_few_samples"], CODES["invalid_data"])


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def announce(codes: NDArray, single: bool) -> None:
    """Raise or warn, once, about the fits that did not end at a sound optimum."""
    if not codes.any():
        return
    found, counts = np.unique(codes[codes > 0].astype(int), return_counts=True)
    if single and found[0] in FAILURES:
        raise ValueError(STATUSES[found[0]].message)
    statuses = [STATUSES[code] for code in found]
    degenerate = all(status.category is DegenerateFitWarning for status in statuses)
    message = statuses[0].message
    if not single:
        message = f"{counts.sum()} of {len(codes)} curves have no sound fit; see status_."
        for status, count in zip(statuses, counts, strict=True):
            message += f"\n{count} {status.name}: {status.message}"
    warn(message, DegenerateFitWarning if degenerate else ConvergenceWarning)
