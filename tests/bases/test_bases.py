import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_varpro import DegenerateFitWarning, SignalBasisVarPro, bases
from sklearn_varpro.bases import Decays, Formula, FunctionBasis, Gaussians

T = np.linspace(1, 11, 201)
X = T[:, None]


def gaussian(center, sigma):
    return np.exp(-0.5 * ((T - center) / sigma) ** 2)


def voigt(center, sigma, gamma):
    return special.voigt_profile(T - center, sigma, gamma) / special.voigt_profile(0, sigma, gamma)


def convolved(rate, center, sigma):
    def integrand(lag):
        return np.exp(-rate * lag) * gaussian(center + lag, sigma) / (sigma * np.sqrt(2 * np.pi))

    return integrate.quad_vec(integrand, 0, 12, epsabs=1e-13, points=np.arange(12))[0]


def wave(frequency):
    return np.exp(2j * np.pi * frequency * T)


# A basis, its nonlinear parameters, and its columns written out.
CASES = {
    "decays": (Decays(2), [-0.2, 1.5], [np.exp(0.2 * T), np.exp(-1.5 * T)]),
    "sinusoids": (bases.Sinusoids(1), [1.3], [wave(1.3).real, wave(1.3).imag]),
    "damped": (
        bases.DampedSinusoids(1),
        [0.2, 3],
        [np.exp(-0.2 * T) * f(wave(3)) for f in (np.real, np.imag)],
    ),
    "gaussians": (Gaussians(2), [4, 0.5, 5.2, 0.8], [gaussian(4, 0.5), gaussian(5.2, 0.8)]),
    "lorentzians": (
        bases.Lorentzians(2),
        [3, 0.1, 8, 1],
        [1 / (1 + ((T - c) / w) ** 2) for c, w in ((3, 0.1), (8, 1))],
    ),
    "voigts": (
        bases.Voigts(2),
        [3, 0.2, 0.1, 7, 0.3, 0.4],
        [voigt(3, 0.2, 0.1), voigt(7, 0.3, 0.4)],
    ),
    "polynomial": (bases.Polynomial(3), [], [T**k for k in range(4)]),
    "fourier": (
        bases.Fourier(2, 4),
        [],
        [T**0, wave(0.25).real, wave(0.25).imag, wave(0.5).real, wave(0.5).imag],
    ),
    "one constant": (
        bases.Fourier(1, 4) + bases.Polynomial(0),
        [],
        [wave(0.25).real, wave(0.25).imag, T**0],
    ),
    "response": (
        bases.ConvolvedDecays(2),
        [2.5, 0.2, 0.4, 2],
        [convolved(k, 2.5, 0.2) for k in (0.4, 2)],
    ),
    "sum": (
        Gaussians(1) + Decays(1) + bases.Polynomial(1),
        [6, 0.4, 0.7],
        [gaussian(6, 0.4), np.exp(-0.7 * T), T**0, T],
    ),
    "formula": (Formula("a*exp(-(x/tau)**b) + c"), [3, 0.7], [np.exp(-((T / 3) ** 0.7)), T**0]),
    "function": (FunctionBasis(lambda x, k: [x / (k + x), 1]), [2.5], [T / (2.5 + T), T**0]),
}


@pytest.mark.parametrize("case", CASES)
def test_each_basis_starts_itself(case, rng):
    basis, params, columns = CASES[case]
    coef = rng.uniform(1, 2, len(columns))
    model = SignalBasisVarPro(basis=clone(basis)).fit(X, coef @ columns)
    assert_allclose(model.nonlinear_params_, params, rtol=1e-7)
    assert_allclose(model.coef_, coef, rtol=1e-6)
    assert_allclose(model.components(X).sum(axis=1), coef @ columns, atol=1e-8)
    assert_allclose(model.predict(X[::-7]), (coef @ columns)[::-7], atol=1e-8)


@pytest.mark.parametrize(
    "case", ["decays", "gaussians", "voigts", "polynomial", "response", "sum", "formula"]
)
def test_real_columns_take_complex_amplitudes(case, rng):
    basis, params, columns = CASES[case]
    coef = rng.uniform(1, 2, 2 * len(columns)).view(complex)
    model = SignalBasisVarPro(basis=basis).fit(X, coef @ columns)
    assert_allclose(model.nonlinear_params_, params, rtol=1e-7)
    assert_allclose(model.coef_, coef, rtol=1e-6)


def test_a_measured_response(rng):
    irf = gaussian(2, 0.15) + 0.2 * gaussian(2.6, 0.3)
    shifted = np.interp(T - 0.32, T, irf / irf.sum(), left=0)
    y = sum(a * np.convolve(shifted, np.exp(-k * (T - 1)))[:201] for a, k in ((3, 0.5), (2, 3)))
    order = rng.permutation(201)
    model = SignalBasisVarPro(basis=bases.ConvolvedDecays(2, irf[order])).fit(X[order], y[order])
    assert_allclose(model.params_, [0.32, 0.5, 3, 3, 2], rtol=1e-6)
    model = SignalBasisVarPro(basis=bases.ConvolvedDecays(2, irf, irf_times=T)).fit(
        X[order[:120]], y[order[:120]]
    )
    assert_allclose(model.predict(X), y, atol=1e-6)


def test_function_with_derivatives_incidence_and_two_predictors(rng):
    def columns(x, k, w):
        return np.column_stack([np.exp(-k * x[0]), np.sin(w * x[1]), x[0] * x[1]])

    def sparse(x, k, w):
        return [-x[0] * np.exp(-k * x[0]), x[1] * np.cos(w * x[1])]

    def dense(x, k, w):
        return np.transpose(sparse(x, k, w))[:, None, :] * np.eye(3, 2)

    X = rng.uniform(0, 2, (50, 2))
    y = columns(X.T, 1.5, 2) @ [1, 2, 3] + rng.normal(0, 0.01, 50)
    params, covariance = optimize.curve_fit(
        lambda x, k, w, *c: columns(x, k, w) @ c, X.T, y, [1, 2, 1, 1, 1], xtol=1e-14, ftol=1e-14
    )
    for extra in (
        {},
        {"incidence": np.eye(3, 2)},
        {"jac": dense},
        {"jac": sparse, "incidence": np.eye(3, 2)},
    ):
        model = SignalBasisVarPro(basis=FunctionBasis(columns, [1, 1.8], **extra)).fit(X, y)
        assert_allclose(model.params_, params, rtol=1e-6)
        assert_allclose(model.stderr_, np.sqrt(covariance.diagonal()), rtol=1e-4)


def test_formulas_tie_names_take_bare_terms_and_pickle(rng):
    frame = pd.DataFrame({"time": T, "dose": rng.random(201)})
    y = 2 * np.exp(-0.4 * T) + 3 * np.exp(-0.4 * frame.dose) + np.sin(0.9 * T)
    basis = Formula("a*exp(-k*time) + b*exp(-k*dose) + sin(w*time)", {"k": 1, "w": 1})
    model = pickle.loads(pickle.dumps(SignalBasisVarPro(basis=basis).fit(frame, y)))
    assert dict(zip(model.param_names_, model.params_, strict=True)) == pytest.approx(
        {"k": 0.4, "w": 0.9, "a": 2, "b": 3}
    )
    assert_allclose(model.components(frame)[:, -1], np.sin(0.9 * T), atol=1e-9)
    held = SignalBasisVarPro(basis=basis, fixed={"a": 2}).fit(frame, y)
    assert_allclose(held.coef_, [3])


@pytest.mark.parametrize("solver", ["lm", "newton", "gauss-newton", "bfgs", "derivative-free"])
@pytest.mark.parametrize("unit", [1, 1e-17])
def test_bounds_and_fixed_values_are_exact(solver, unit, rng):
    y = np.exp(-0.3 * T) + 2 * gaussian(5, 0.5) + rng.normal(0, 0.01, 201)
    rate, sigma = 0.27 / unit, 0.53 * unit
    model = SignalBasisVarPro(
        basis=Decays(1) + Gaussians(1),
        bounds={"decays.rate_0": (None, rate)},
        fixed={"sigma": sigma},
        solver=solver,
    ).fit(X * unit, y)
    assert (model.params_[0], model.params_[2]) == (rate, sigma)
    wanted, covariance = optimize.curve_fit(
        lambda _, c, a, b: a * np.exp(-0.27 * T) + b * gaussian(c, 0.53), T, y, [5, 1, 2]
    )
    assert_allclose(model.params_[[1, 3, 4]] / [unit, 1, 1], wanted, rtol=1e-5)
    assert_allclose(
        model.stderr_[[1, 3, 4]] / [unit, 1, 1], np.sqrt(covariance.diagonal()), rtol=1e-3
    )
    assert list(model.summary().to_frame().note[:3]) == ["at upper bound", "", "fixed"]


def test_bounds_steer_the_search(rng):
    y = 3 * wave(1).real + wave(4.2).real + 0.5 * wave(7).real + rng.normal(0, 0.01, 201)
    model = SignalBasisVarPro(2, basis="sinusoid", bounds={"frequency_0": (6, 8)}).fit(X, y)
    assert_allclose(model.nonlinear_params_, [7, 1], atol=0.01)
    aliased = SignalBasisVarPro(1, basis="sinusoid", bounds={"frequency": (20, 30)}).fit(X, y)
    assert_allclose(aliased.frequencies_, 21, atol=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_positive_amplitudes_are_those_of_nnls(seed):
    rng = np.random.default_rng(seed)
    rates, y = [0.1, 0.3, 0.6, 1.1, 2, 4], np.exp(-0.8 * T) + rng.normal(0, 0.05, 201)
    fixed = {f"rate_{k}": rate for k, rate in enumerate(rates)}
    model = SignalBasisVarPro(basis=Decays(6), fixed=fixed, positive=True).fit(X, y)
    assert_allclose(model.coef_, optimize.nnls(np.exp(-np.outer(T, rates)), y)[0], atol=1e-8)
    assert "at lower bound" in str(model.summary())


def test_positive_changes_what_is_found(rng):
    y = gaussian(3, 0.3) - 3 * gaussian(8, 0.3) + rng.normal(0, 0.01, 201)
    assert_allclose(
        SignalBasisVarPro(basis=Gaussians(1), positive=True).fit(X, y).params_,
        [3, 0.3, 1],
        atol=0.02,
    )
    with pytest.warns(DegenerateFitWarning):
        assert SignalBasisVarPro(basis=Decays(1), positive=True).fit(X, -np.exp(-T)).coef_ == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_grid_search_reaches_into_a_basis(rng):
    y, folds = (
        gaussian(4, 0.4) + gaussian(7, 0.6) + rng.normal(0, 0.01, 201),
        KFold(4, shuffle=True, random_state=0),
    )
    for basis, name in (
        (Gaussians(), "basis__n_components"),
        (bases.Polynomial(0) + Gaussians(), "basis__gaussians__n_components"),
    ):
        search = GridSearchCV(SignalBasisVarPro(basis=basis), {name: [1, 2]}, cv=folds).fit(X, y)
        assert search.best_params_ == {name: 2}
    assert [name for name, _ in (Decays() + Gaussians() + Decays()).terms] == [
        "decays",
        "gaussians",
        "decays_2",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"basis": Decays(1), "bounds": {"tau": (0, 1)}}, "nonlinear parameters are"),
        ({"basis": Decays(1), "fixed": {"amplitude_0": 1}}, "positive=True"),
        ({"basis": Decays(1), "bounds": {"rate": (2, 1)}}, "lower <= upper"),
        ({"basis": Decays(1), "bounds": [0, 1]}, "dict"),
        ({"basis": Decays(1), "bounds": {"rate": (0, 1)}, "init": [2]}, "outside"),
        ({"basis": Decays(1) + Decays(1), "fixed": {"rate_0": 1}}, "ambiguous"),
        ({"basis": "decay", "fixed": {"rate_0": 1}}, "give the order"),
        ({"order": 2, "fixed": {"frequency": 1}}, "damped-sinusoid"),
        ({"basis": bases.ConvolvedDecays(1, [1, 2])}, "irf_times"),
        ({"basis": bases.ConvolvedDecays(1, T, irf_times=T**2)}, "evenly spaced"),
        ({"basis": bases.ConvolvedDecays() + bases.ConvolvedDecays()}, "only one"),
        ({"basis": bases.Sum([("a", 3)])}, "pairs"),
        ({"basis": Formula("a*exp(-k*u)")}, "no predictor"),
        ({"basis": Formula("a*exp(-k*x)", {"q": 1})}, "p0 names"),
        ({"basis": FunctionBasis(lambda x, k: x[:5], [1])}, "must return"),
        ({"basis": FunctionBasis(lambda x, k: k * x, [1], incidence=[[1, 1]])}, "incidence"),
        ({"basis": bases.Vandermonde(1), "init": [0]}, "node of zero"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SignalBasisVarPro(**arguments).fit(X, T)


@pytest.mark.parametrize("other", [bases.Lorentzians, bases.Voigts])
def test_each_shape_of_a_sum_finds_its_own_peak(other, rng):
    y = gaussian(4, 0.39) + voigt(7, 0.1 * (other is bases.Voigts), 0.3) + rng.normal(0, 0.003, 201)
    params = SignalBasisVarPro(basis=Gaussians(1) + other(1)).fit(X, y).nonlinear_params_
    assert_allclose(params[[0, 2]], [4, 7], atol=0.01)


def test_formulas_count_time_from_the_origin():
    y = 2 * np.exp(-(T - 1)) + 0.5
    for basis in (Formula("a*exp(-k*x) + c", [2]), FunctionBasis(lambda x, k: [np.exp(-k * x), 1])):
        model = SignalBasisVarPro(basis=basis, time_origin="first").fit(X + 2**20, y)
        assert_allclose(model.params_, [1, 2, 0.5])
        assert_allclose(model.predict(X + 2**20), y)


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_a_response_that_is_not_shifted(loss, rng):
    irf = gaussian(2, 0.14)
    mean = 5 + np.convolve(irf / irf.sum(), 3000 * np.exp(-1.5 * (T - 1)))[:201]
    model = SignalBasisVarPro(basis=bases.ConvolvedDecays(1, irf), fit_intercept=True, loss=loss)
    model.fit(X, rng.poisson(mean[:, None], (201, 60)))
    assert (abs(model.params_[:, 0]) < 1e-9).any()
    assert (model.stderr_[:, 0] > 0).all()
    assert_allclose(model.rates_, 1.5, rtol=0.05)


def test_known_poles_keep_their_sign_and_are_no_second_constant():
    y = 2 * np.exp(-T) - 20 * np.exp(-3 * T) + 1
    model = SignalBasisVarPro(1, basis="decay", known_poles=[-3], positive=True).fit(X, y)
    assert model.coef_[1] == 0
    model = SignalBasisVarPro(basis=bases.Polynomial(1), known_poles=[0]).fit(X, 1 + 2 * T)
    assert_allclose(model.params_, [1, 2])
