"""A fit as plain data, which is how it is pickled.

Format 1 holds dictionaries, lists, numbers, strings and arrays, and the public basis classes.
Arrays of kinds refer to the numbering that `Plan` derives from the spec, and statuses to the
order of `STATUSES`. A change to either, or to the fields below, needs a new format number and a
migration in `from_plain`.
"""

from typing import Any

import numpy as np

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Options
from sklearn_varpro._engine._plan import Spec
from sklearn_varpro._engine._problem import Reading, Training
from sklearn_varpro._inference._result import Result, Shape
from sklearn_varpro.bases._base import Frame
from sklearn_varpro.bases._general import FormulaModel, FunctionModel, LinearModel

FORMAT = 1

PRIVATE_BASES = {"function": FunctionModel, "formula": FormulaModel, "linear": LinearModel}


def check_format(state: dict[str, Any]) -> None:
    """Remove the format number from a pickled state, which must be one that can be read."""
    version = state.pop("_format", FORMAT)
    if version != FORMAT:
        raise ValueError(
            f"This estimator was stored in format {version}, and this release reads up to "
            f"format {FORMAT}. Upgrade sklearn-varpro."
        )


def to_plain(result: Result) -> dict[str, Any]:
    spec = vars(result.spec) | {"frame": result.spec.frame._asdict()}
    for name, kind in PRIVATE_BASES.items():
        if isinstance(result.spec.basis, kind):
            spec["basis"] = {"model": name, "arguments": dict(vars(result.spec.basis))}
    records = ("options", "fits", "training", "reading", "shape")
    return {"spec": spec} | {name: getattr(result, name)._asdict() for name in records}


def from_plain(plain: dict[str, Any]) -> Result:
    spec = plain["spec"] | {"frame": Frame(**plain["spec"]["frame"])}
    if isinstance(basis := spec["basis"], dict):
        spec["basis"] = PRIVATE_BASES[basis["model"]](**basis["arguments"])
    fits = {
        name: np.asarray(array, array.dtype.newbyteorder("="))
        for name, array in plain["fits"].items()
    }
    return Result(
        Spec(**spec),
        Options(**plain["options"]),
        Fits(**fits).contiguous(),
        Training(**plain["training"]),
        Reading(**plain["reading"]),
        Shape(**plain["shape"]),
    )
