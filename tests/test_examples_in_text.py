"""The examples in the docstrings, the README and the manual are true."""

import doctest
import importlib
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
MODULES = ["", ".bases", ".datasets", ".functionals", ".linalg", ".metrics", ".plotting"]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def docstrings():
    for module in (importlib.import_module("sklearn_varpro" + name) for name in MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item) and ">>>" in (item.__doc__ or ""):
                yield pytest.param(item.__doc__, id=name)


def pages():
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.rst"))]:
        if ">>>" in (text := path.read_text(encoding="utf-8")):
            yield pytest.param(text.replace("\n```", "\n\n```"), id=path.name)


@pytest.mark.parametrize("text", [*docstrings(), *pages()])
def test_examples(text):
    import matplotlib.pyplot as plt

    examples = doctest.DocTestParser().get_doctest(text, {}, "text", None, 0)
    outcome = doctest.DocTestRunner(optionflags=FLAGS).run(examples)
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed
