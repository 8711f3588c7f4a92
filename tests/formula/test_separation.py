import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_varpro._formula import parse


@pytest.mark.parametrize(
    ("text", "linear", "has_offset", "constant_column"),
    [
        ("a*exp(-(x/tau)**b) + c", "a c", False, True),
        ("a*b*x", "a", False, False),
        ("a*a*x + b", "b", True, True),
        ("a*(1 - exp(-k*x))", "a", False, False),
        ("(b1 + b2*x)/(1 + b3*x)", "b1 b2", False, False),
        ("a*exp(-x/t1) + a*exp(-x/t2)", "a", False, False),
        ("A*(f*exp(-x/t1) + (1 - f)*exp(-x/t2)) + c", "A c", False, True),
        ("c + (f*exp(-x/t1) + (1 - f)*exp(-x/t2))*A", "c A", False, True),
        ("f*A*exp(-x/t1) + (1 - f)*A*exp(-x/t2)", "A", False, False),
        ("s*a*sin(x) + s*b*cos(x)", "a b", False, False),
        ("-(a*x - (b - x**2))/3", "a b", True, True),
        ("a*exp(-a*x)", "", True, False),
        ("a*x + c/k + sin(k*x)", "a c", True, True),
        ("a*x + 0*c", "a c", False, False),
        ("a*exp(2j*pi*f*x)", "a", False, False),
        ("2", "", True, False),
    ],
)
def test_separated_model_equals_the_formula(text, linear, has_offset, constant_column, rng):
    expression = parse(text)
    model = expression.separate()
    assert model.linear == tuple(linear.split())
    assert model.nonlinear == tuple(n for n in expression.names if n not in model.linear)
    assert (model.has_offset, model.constant_column) == (has_offset, constant_column)

    x = rng.uniform(0.5, 2, 9)
    values = {name: rng.uniform(0.5, 2) for name in expression.names}
    terms = model.evaluate([x], [values[name] for name in model.nonlinear], 0)
    weights = [values[name] for name in model.linear] + [1] * has_offset
    total = sum(weight * term for weight, term in zip(weights, terms, strict=True))
    assert_allclose(total, eval(text, vars(np) | values | {"x": x}), rtol=1e-13)


def test_an_excluded_name_gives_way_to_its_rival():
    assert parse("a*b*x").separate(frozenset("a")).linear == ("b",)
    assert parse("a*b*x").separate(frozenset("ab")).linear == ()
    with pytest.raises(ValueError, match="not among the formula's parameters"):
        parse("a*b*x").separate(frozenset("z"))


def test_only_nonzero_derivatives_are_listed():
    model = parse("a*exp(-k*x) + c + b*sin(w*x + p) + w*x").separate()
    assert model.first == ((0, 0), (2, 1), (2, 2), (-1, 1))
    assert model.second == ((0, 0, 0), (2, 1, 1), (2, 1, 2), (2, 2, 2))


def test_results_are_cached_immutable_and_picklable():
    expression = parse("a*exp(-k*t) + c", ("t",))
    model = expression.separate(frozenset("c"))
    assert model is parse("a*exp(-k*t) + c", ("t",)).separate(frozenset("c"))
    assert pickle.loads(pickle.dumps((expression, model))) == (expression, model)
    with pytest.raises(AttributeError):
        expression.names = ()
