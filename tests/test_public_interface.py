"""Released names and signatures may gain company, but never change or go.

After adding to the interface, run this file as a script to record the additions.
"""

import importlib
import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

RECORD = Path(__file__).parent / "data" / "public_interface.json"
MODULES = [
    "",
    ".bases",
    ".datasets",
    ".exceptions",
    ".functionals",
    ".linalg",
    ".metrics",
    ".plotting",
]


def is_ours(item):
    return getattr(item, "__module__", "").startswith("sklearn_varpro")


def arguments(function):
    """Each argument in order, as ``name=default``, with ``*`` before a keyword-only one."""
    return [
        "*" * (p.kind == p.KEYWORD_ONLY)
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    found = {}
    for module in (importlib.import_module("sklearn_varpro" + name) for name in MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            function = item.__init__ if inspect.isclass(item) else item
            found[path] = arguments(function) if inspect.isfunction(function) else []
            for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
                if not member.startswith("_") and is_ours(getattr(value, "fget", value)):
                    found[f"{path}.{member}"] = arguments(value) if callable(value) else []
    return found


def test_the_interface_is_the_recorded_one():
    assert interface() == json.loads(RECORD.read_text())


def run_python(code, cwd, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )


def test_the_baseline_can_be_forced_and_extras_stay_unloaded(tmp_path):
    code = (
        "import sys, sklearn_varpro._kernels.dispatch as d;"
        "print(d.active(), {'matplotlib', 'sympy', 'dask'} & set(sys.modules))"
    )
    assert run_python(code, tmp_path, SKLEARN_VARPRO_SIMD="baseline").stdout == "baseline set()\n"
    assert "this processor offers" in run_python(code, tmp_path, SKLEARN_VARPRO_SIMD="mmx").stderr


def test_a_source_folder_in_the_way_explains_itself(tmp_path):
    (tmp_path / "sklearn_varpro").mkdir()
    source = Path(__file__).parents[1] / "sklearn_varpro" / "__init__.py"
    (tmp_path / "sklearn_varpro" / "__init__.py").write_text(source.read_text())
    command = [sys.executable, "-S", "-c", "import sklearn_varpro"]
    assert (
        "hides the installed"
        in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    )


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
