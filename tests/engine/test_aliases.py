import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_varpro import LevenbergMarquardt, SignalBasisVarPro
from sklearn_varpro.bases import Formula

T = 2.1 + 0.75 * np.arange(41)
FREQUENCIES = np.linspace(0.08, 0.6, 8)


def fringes(rng, t=T):
    angles = 2 * np.pi * (np.outer(t, FREQUENCIES) + rng.random(len(FREQUENCIES)))
    return np.exp(-t[:, None] / 25 + 1j * angles) + rng.normal(0, 0.01, angles.shape)


def fitted(model, name):
    return model.params_[..., model.param_names_.index(name)]


@pytest.mark.parametrize(
    ("wave", "frequency"),
    [
        ("a*cos(2*pi*p*t + phi)", lambda p: p),
        ("a*sin(1000*p*t - phi)", lambda p: 500 * p / np.pi),
        ("a*cos(2*pi*(t - delay)/p)", lambda p: 1 / p),
        ("(a*cos(p*t) + b*sin(p*t))", lambda p: p / (2 * np.pi)),
    ],
)
def test_with_no_start_a_frequency_lies_below_nyquist(wave, frequency, rng):
    rows = rng.permutation(41)[:37]
    model = SignalBasisVarPro(basis=Formula(f"{wave}*exp(-t/tau)", {"tau": 20}))
    model.fit(T[rows, None], fringes(rng).real[rows])
    assert_allclose(frequency(fitted(model, "p")), FREQUENCIES, atol=2e-3)


def test_a_complex_exponential_keeps_its_sign(rng):
    model = SignalBasisVarPro(basis=Formula("a*exp((2j*pi*f - k)*t)"))
    model.fit(T[:, None], fringes(rng).conj())
    assert_allclose(fitted(model, "f"), -FREQUENCIES, atol=2e-3)


def test_shared_curves_too(rng):
    model = SignalBasisVarPro(basis=Formula("a*cos(w*t) + b*sin(w*t)"), multioutput="shared")
    for w in 2 * np.pi * FREQUENCIES:
        Y = np.cos(w * T[:, None] + [0, 1, 2]) + rng.normal(0, 0.01, (41, 3))
        assert_allclose(model.fit(T[:, None], Y).nonlinear_params_, [w], atol=2e-3)


def test_a_start_or_a_bound_above_nyquist_is_respected(rng):
    text, y = "a*cos(2*pi*f*t + phi)", np.cos(2 * np.pi * 3.1 * T) + rng.normal(0, 0.01, 41)
    for model in (
        LevenbergMarquardt(text, {"a": 1, "f": 3.103, "phi": 0}),
        SignalBasisVarPro(basis=Formula(text, {"f": 3.103})),
        SignalBasisVarPro(basis=Formula(text, bounds={"f": (2.8, 3.3)})),
    ):
        assert_allclose(fitted(model.fit(T[:, None], y), "f"), 3.1, atol=2e-3)
