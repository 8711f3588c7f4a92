import random
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from sklearn_varpro._formula import identifiers, parse


def balanced_sum(terms):
    half = len(terms) // 2
    return f"({balanced_sum(terms[:half])}+{balanced_sum(terms[half:])})" if half else terms[0]


def test_names_come_in_order_of_appearance():
    text = " gamma*exp(-E*t)\n + I/S**N - beta*e*pi + gamma*\N{MICRO SIGN}"
    assert identifiers(text) == ("gamma", "E", "t", "I", "S", "N", "beta", "e", "\N{MICRO SIGN}")
    assert parse(text, ("\N{MICRO SIGN}", "t")).names == ("gamma", "E", "I", "S", "N", "beta", "e")


def test_an_imaginary_literal_makes_a_formula_complex():
    assert parse("a*exp(2j*x)").is_complex
    assert not parse("a*exp(2*j*x) + I").is_complex


@pytest.mark.parametrize("literal", ["0.1234567890123456789", "1e-320", "1_000", ".5", "9" * 300])
def test_literals_keep_every_digit(literal):
    assert parse(f"a*{literal}").separate().evaluate([np.ones(1)], [], 0) == [float(literal)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("x^2", r"Use \*\*"),
        ("y = a*x", "right-hand side"),
        ("2x", "'2x'"),
        ("1if x else 2", "'1if'"),
        ("exp(-lambda*x)", "keyword"),
        ("True*x", "keyword"),
        ("np.exp(x)", "'.exp'"),
        ("a*x # slope\n + b", "'#'"),
        ("x[0]", r"'\['"),
        ("'x'", "cannot contain"),
        ("x\0", "cannot contain"),
        ("x//2", "'x//2'"),
        ("a, b", "'a, b'"),
        ("exp(*x)", r"'\*x'"),
        ("exp(x)(x)", "cannot contain"),
        ("print(x)", "Unknown function 'print'"),
        ("log(x, 2)", "one argument"),
        ("exp(x, **k)", "one argument"),
        ("exp*x", "needs an argument"),
        ("a*(x", "Cannot read"),
        ("x*9**9**9**9", "not a finite number"),
        ("x*1e999", "not a finite number"),
        ("x + log(-1)", "not a finite number"),
        pytest.param("9" * 400, "not a finite number", id="large integer"),
        pytest.param("9" * 10_000, "Cannot read", id="huge integer"),
        pytest.param("x" * 20_001, "MAX_LENGTH", id="length"),
        pytest.param(balanced_sum(["x"] * 2001), "MAX_NODES", id="nodes"),
        pytest.param("-" * 3900 + "x", "MAX_DEPTH", id="signs"),
        pytest.param("x**" * 1900 + "x", "MAX_DEPTH", id="powers"),
        pytest.param("x*" * 1900 + "x", "MAX_DEPTH", id="products"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "MAX_DEPTH", id="parentheses"),
        pytest.param(balanced_sum([f"a{i}" for i in range(201)]), "MAX_PARAMETERS", id="names"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "predictors", "error", "message"),
    [
        (3, ("x",), TypeError, "must be a string"),
        ("a*x", "x", TypeError, "tuple of names"),
        ("a*x", ("x", "x"), ValueError, "distinct"),
        ("a*pi", ("pi",), ValueError, "reserved"),
    ],
)
def test_bad_arguments(text, predictors, error, message):
    with pytest.raises(error, match=message):
        parse(text, predictors)


def test_sympy_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    assert identifiers("unseen*x") == ("unseen", "x")
    with pytest.raises(ImportError, match=r"sklearn-varpro\[formula\]"):
        parse("unseen*x")


@pytest.mark.parametrize(
    "text",
    [
        "(a + b + c + x)**1000",
        "a**" * 140 + "x",
        "(a + a*" * 70 + "x" + ")" * 70,
        "abs(1j*x + " * 70 + "a" + ")" * 70,
        "+".join(f"a{i}*exp(-(x - c{i})**2/(2*w{i}**2))" for i in range(60)),
    ],
    ids=["expansion", "powers", "products", "moduli", "peaks"],
)
def test_large_formulas_work(text):
    model = parse(text).separate()
    values = model.evaluate([np.array([0.25])], [0.25] * len(model.nonlinear), 2)
    assert len(values) == len(model.second) > 0
    assert np.isfinite(np.hstack(values)).all()


def test_an_enormous_hessian_is_refused_only_when_asked_for():
    model = parse("sin(" * 130 + balanced_sum([f"a{i}*x**{i}" for i in range(200)]) + ")" * 130)
    assert len(model.separate().first) == 200
    with pytest.raises(ValueError, match="MAX_OPERATIONS"):
        model.separate().evaluate([np.ones(1)], np.ones(200), 2)


def test_random_tokens_are_refused_or_work():
    tokens = [*"abx12+-*/(),.^e_j '[\\\né²", "**", "exp(", "pi", "1e308", "0", "if", "or", "2j"]
    generator = random.Random(0)
    n_accepted = 0
    for _ in range(6000):
        try:
            expression = parse("".join(generator.choices(tokens, k=generator.randint(1, 8))))
        except ValueError:
            continue
        n_accepted += 1
        model = expression.separate()
        params = [0.5] * len(model.nonlinear)
        sizes = [len(model.evaluate([np.arange(3.0)], params, depth)) for depth in range(3)]
        assert sizes == [len(model.linear) + model.has_offset, len(model.first), len(model.second)]
    assert n_accepted > 200


def random_formula(generator, depth):
    """A formula that is analytic and moderate for positive names."""
    if depth == 0:
        return generator.choice([*"abcdxx012", "0.5"])
    u, v = (random_formula(generator, generator.randrange(depth)) for _ in range(2))
    forms = ["({}+{})", "({}-{})", "({}*{})", "({}*{})", "({}/(2+sin({})))", "(2+cos({}))**sin({})"]
    return generator.choice([*forms, "(-{})", "({})**2", "erf({})", "arctan({})"]).format(u, v)


def test_random_formulas_match_numpy_and_its_complex_step():
    generator = random.Random(0)
    x = np.array([0.3, 0.9])
    values = {"a": 0.7, "b": 0.4, "c": 1.1, "d": 0.6}
    scope = vars(np) | values | {"x": x, "erf": special.erf}
    for _ in range(400):
        text = random_formula(generator, 6)
        model = parse(text).separate()
        params = [values[name] for name in model.nonlinear]
        weights = [values[name] for name in model.linear] + [1] * model.has_offset
        total = sum(w * t for w, t in zip(weights, model.evaluate([x], params, 0), strict=True))
        assert_allclose(total, eval(text, scope), rtol=1e-12, atol=1e-13, err_msg=text)

        gradient = np.zeros((len(params), 2))
        for (column, p), slope in zip(model.first, model.evaluate([x], params, 1), strict=True):
            gradient[p] += weights[column] * slope
        for name, slope in zip(model.nonlinear, gradient, strict=True):
            step = np.imag(eval(text, scope, {name: values[name] + 1e-30j})) / 1e-30
            assert_allclose(slope, step, rtol=1e-11, atol=1e-13, err_msg=text)
