import io
import pickle
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, stats
from sklearn.utils.estimator_checks import check_estimator

from sklearn_varpro import DegenerateFitWarning, LinearLeastSquares
from sklearn_varpro.bases import Decays, Formula, Fourier, FunctionBasis, Polynomial


@contextmanager
def degenerate_allowed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DegenerateFitWarning)
        yield


def draw(rng, shape, dtype=float):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if dtype is complex else values


def stream(model, X, y, size, weights=None):
    with degenerate_allowed():
        for start in range(0, len(y), size):
            rows = slice(start, start + size)
            model.partial_fit(X[rows], y[rows], None if weights is None else weights[rows])
    return model


def through_origin(**arguments):
    return LinearLeastSquares(fit_intercept=False, **arguments)


@pytest.fixture
def problem(rng):
    X = rng.standard_normal((40, 3))
    return X, X @ [1, -2, 3] + 4 + 0.1 * rng.standard_normal(40)


def test_estimator_checks():
    with degenerate_allowed():
        results = check_estimator(LinearLeastSquares(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("absolute", [False, True])
def test_against_dense_formulas(rng, dtype, correlated, absolute):
    X, y, weights = draw(rng, (30, 3)), draw(rng, 30, dtype), rng.uniform(0.5, 2, 30)
    B = draw(rng, (30, 60), dtype)
    noise = B @ B.conj().T if correlated else np.diag(1 / weights)
    given = {"noise_covariance": noise} if correlated else {"sample_weight": weights}
    model = LinearLeastSquares(absolute_sigma=absolute).fit(X, y, **given)
    H, W, width = np.column_stack([X, np.ones(30)]), linalg.inv(noise), 1 + (dtype is complex)
    P = linalg.inv(H.T @ W @ H)
    x = P @ H.T @ W @ y
    rss = ((y - H @ x).conj() @ W @ (y - H @ x)).real
    P *= 1 if absolute else rss / (26 * width)
    assert_allclose([*model.coef_, model.intercept_], x)
    assert_allclose([model.rss_, model.noise_std_**2], [rss, rss / (26 * width)])
    assert_allclose(model.covariance_[::width, ::width], P.real)
    assert_allclose(model.predict(X, True), [H @ x, np.sqrt(np.diag(H @ P @ H.T).real)])
    law = stats.norm() if absolute else stats.t(26 * width)
    reach = law.ppf(0.95) * np.sqrt(P.diagonal().real).repeat(width)
    assert_allclose(
        model.confidence_intervals(0.9).T, [x.view(float) - reach, x.view(float) + reach]
    )
    assert_allclose(model.score(X, y), 1 - np.mean(abs(y - H @ x) ** 2) / np.var(y))


BASES = [
    None,
    Polynomial(4),
    Fourier(2, period=3.0) + Polynomial(2),
    Formula("a*sqrt(x) + sin(x)") + Fourier(1, period=2.0),
    FunctionBasis(lambda x: [np.log(x), x]),
]


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [1, 7])
def test_any_chunks_equal_the_batch(rng, basis, dtype, size):
    X, Y, weights = rng.uniform(1, 9, (16, 1)), draw(rng, (16, 2), dtype), rng.uniform(1, 2, 16)
    Y[[0, 12], 1], weights[5] = np.nan, 0
    batch = LinearLeastSquares(basis, nan_policy="omit").fit(X, Y, weights)
    chunked = stream(LinearLeastSquares(basis, nan_policy="omit"), X, Y, size, weights)
    for name in ("params_", "stderr_", "rss_", "bic_"):
        assert_allclose(getattr(chunked, name), getattr(batch, name), rtol=1e-9)
    assert_allclose(chunked.predict(X, True), batch.predict(X, True), rtol=1e-9)
    kept = ~np.isnan(Y[:, 1])
    alone = LinearLeastSquares(basis).fit(X[kept], Y[kept, 1], weights[kept])
    assert_allclose(batch.covariance_[1], alone.covariance_, atol=1e-12)


def test_columns_and_names_of_a_sum(rng):
    t, y = np.linspace(2, 11, 50), draw(rng, 50)
    basis = Formula("a*sqrt(x) + exp(-x)") + Fourier(1) + Polynomial(1)
    model = LinearLeastSquares(basis, fit_intercept=True).fit(t[:, None], y)
    angle = 2 * np.pi * t / (50 * (t[1] - t[0]))
    H = np.column_stack([np.sqrt(t), np.cos(angle), np.sin(angle), t**0, t])
    x = linalg.lstsq(H, y - np.exp(-t))[0]
    assert_allclose(model.coef_, x)
    assert_allclose(model.predict(t[:, None]), H @ x + np.exp(-t))
    stems = [name.partition(".")[2] for name in model.summary().to_frame().index]
    assert stems == ["a", "cos_1", "sin_1", "power_0", "power_1"]
    assert model.intercept_ == 0


@pytest.mark.parametrize("size", [10, 60])
def test_polynomial_of_years(rng, size):
    t, y = np.linspace(1990, 2020, 60), draw(rng, 60)
    model = stream(LinearLeastSquares(Polynomial(12)), t[:, None], y, size)
    assert_allclose(model.predict(t[:, None]), np.polynomial.Legendre.fit(t, y, 12)(t), atol=1e-11)
    with pytest.warns(DegenerateFitWarning, match="rank"):
        model.fit(t[:50:10, None], y[:5])
    assert_allclose(model.predict(t[:50:10, None]), y[:5], atol=1e-10)


def test_memory_does_not_grow(problem):
    model = LinearLeastSquares()
    sizes = [len(pickle.dumps(model.partial_fit(*problem))) for _ in range(20)]
    assert max(sizes) - min(sizes) < 8


def test_long_record(rng):
    X, y = draw(rng, (10_000, 3)), draw(rng, 10_000)
    x, rss = linalg.lstsq(X, y)[:2]
    model = through_origin().fit(X, y)
    assert_allclose([*model.coef_, model.rss_], [*x, rss])


@pytest.mark.parametrize("dtype", [float, complex])
def test_constraints_with_a_prior(rng, dtype):
    X, y, C, d = draw(rng, (20, 5)), *(draw(rng, shape, dtype) for shape in (20, (2, 5), 2))
    mean, B = draw(rng, 5, dtype), draw(rng, (5, 8), dtype)
    prior, repeated = B @ B.conj().T, (np.vstack([C, C[0] + C[1]]), np.append(d, d.sum()))
    model = through_origin(
        constraints=repeated, prior_mean=mean, prior_covariance=prior, absolute_sigma=True
    ).fit(X, y)
    inverse = linalg.inv(
        np.block([[X.T @ X + linalg.inv(prior), C.conj().T], [C, np.zeros((2, 2))]])
    )
    assert_allclose(model.coef_, inverse[:5] @ np.append(X.T @ y + linalg.solve(prior, mean), d))
    assert_allclose(C @ model.coef_, d, rtol=1e-13)
    assert_allclose(model.stderr_[:: 1 + (dtype is complex)] ** 2, inverse.diagonal()[:5].real)


def test_constraints_on_columns_of_very_different_size(problem):
    X, y = problem
    model = LinearLeastSquares(constraints=([[1, 1, 0], [1, -1, 0]], [3, 1]))
    model.fit(X * [1, 1e-40, 1], y)
    assert_allclose(model.coef_[:2], [2, 1])
    assert_allclose(model.coef_[2], np.polyfit(X[:, 2], y - 2 * X[:, 0], 1)[0])
    assert list(model.summary().to_frame()["note"]) == ["fixed", "fixed", "", ""]


def test_constraints_on_a_polynomial_of_years(rng):
    t, y = np.linspace(1990, 2020, 40), draw(rng, 40)
    model = LinearLeastSquares(Polynomial(6), constraints=(np.eye(2, 7), [0, 0])).fit(t[:, None], y)
    H = t[:, None] ** 2 * np.vander((t - 2005) / 15, 5)
    assert_allclose(model.coef_[:2], 0, atol=1e-15)
    assert_allclose(model.predict(t[:, None]), H @ linalg.lstsq(H, y)[0], atol=1e-12)


def test_norm_bound_with_a_constraint(problem):
    X, y = problem
    model = LinearLeastSquares(constraints=([1, 1, 1], 1), max_norm=2).fit(X, np.c_[y, y / 10])
    best = optimize.minimize(
        lambda p: np.mean((y - X @ p[:3] - p[3]) ** 2),
        np.zeros(4),
        constraints=[
            {"type": "eq", "fun": lambda p: p[:3].sum() - 1},
            {"type": "ineq", "fun": lambda p: 4 - p[:3] @ p[:3]},
        ],
        tol=1e-14,
    )
    assert_allclose(model.params_[0], best.x, rtol=1e-5)
    assert [len(model.summary(j).diagnostics) for j in (0, 1)] == [1, 0]
    assert "2 curves" in repr(model.summary())


def test_covariance_on_the_bound_propagates_the_noise(problem):
    X, y = problem
    model = LinearLeastSquares(max_norm=2, absolute_sigma=True)
    ahead, behind = (model.fit(X, y[:, None] + h * np.eye(40)).params_ for h in (1e-4, -1e-4))
    slopes = (ahead - behind) / 2e-4
    assert_allclose(model.fit(X, y).covariance_, slopes.T @ slopes, atol=1e-9)


def test_deficient_rank(problem):
    X, y = problem
    X = np.column_stack([X, 100 * X[:, 0]])
    with pytest.warns(DegenerateFitWarning, match="rank"):
        model = LinearLeastSquares().fit(X, y)
    assert_allclose(model.coef_, np.linalg.lstsq(X - X.mean(axis=0), y, rcond=1e-12)[0])
    assert model.status_ == "unidentifiable"
    assert_array_equal(np.isinf(model.stderr_), [True, False, False, True, False])
    full = LinearLeastSquares().fit(X[:, :3], y)
    assert_allclose(model.predict(X, True), full.predict(X[:, :3], True))
    assert np.isinf(model.predict([[1, 0, 0, 0]], True)[1]).all()


def test_sine_sampled_at_its_zeros(rng):
    t = 1990 + np.arange(120) / 12
    with pytest.warns(DegenerateFitWarning, match="rank"):
        model = LinearLeastSquares(Fourier(6, period=1)).fit(t[:, None], draw(rng, 120))
    assert abs(model.coef_[-1]) < 1e-9
    assert np.isinf(model.stderr_[-1])


def test_interpolation_and_an_empty_target():
    with pytest.warns(DegenerateFitWarning, match="no more samples"):
        model = LinearLeastSquares().fit([[0], [1]], [1, 3])
    assert_allclose(model.params_, [2, 1])
    assert np.isinf(model.confidence_intervals()).all()
    with pytest.warns(DegenerateFitWarning, match="no samples"):
        model.set_params(nan_policy="omit").fit([[0], [1], [2]], np.c_[[1, 3, 5], [np.nan] * 3])
    assert_allclose(model.predict([[3]]), [[7, np.nan]])


def test_a_constant_column_is_the_intercept(problem):
    X, y = problem
    wide = np.column_stack([np.full(40, 2.0), X + 1e3])
    model, expected = stream(LinearLeastSquares(), wide, y, 1), through_origin().fit(wide, y)
    assert_allclose(model.params_, [*expected.params_, 0])
    assert_allclose(model.stderr_, [*expected.stderr_, 0])
    assert_allclose(model.predict(wide + 1), expected.predict(wide + 1))


@pytest.mark.parametrize("basis", [None, Polynomial(1)])
@pytest.mark.parametrize("x_unit", [1e-150, 1.0, 1e150])
@pytest.mark.parametrize("y_unit", [1e-150, 1e150])
def test_extreme_units(problem, basis, x_unit, y_unit):
    X, y = problem[0][:8, :1], problem[1][:8]
    plain = LinearLeastSquares(basis).fit(X, y)
    model = stream(LinearLeastSquares(basis), X * x_unit, y * y_unit, 1)
    units = np.array([y_unit / x_unit, y_unit])[:: -1 if basis else 1]
    assert_allclose([model.params_, model.stderr_], [plain.params_ * units, plain.stderr_ * units])
    assert_allclose(model.predict(X * x_unit, True), np.array(plain.predict(X, True)) * y_unit)


def test_coefficients_out_of_range_warn(problem):
    X, y = problem[0][:, :1], problem[1]
    for unit in (1e-150, 1e150):
        with pytest.warns(UserWarning, match="overflows or underflows"):
            model = LinearLeastSquares(Polynomial(3)).fit(X * unit, y)
        assert_allclose(model.predict(X * unit), np.polyval(np.polyfit(X[:, 0], y, 3), X[:, 0]))


def test_containers(problem):
    X, y = problem
    expected = LinearLeastSquares().fit(X[1:], y[1:]).params_
    first = np.arange(40) == 0
    X.flags.writeable = y.flags.writeable = False
    cases = [
        (pd.DataFrame(X, dtype="Float64"), pd.Series(y, dtype="Float64").mask(first)),
        (pl.DataFrame(X[1:]), pl.Series(y[1:])),
        (X.astype(">f8"), np.ma.masked_array(y, first)),
        (np.ma.masked_array(X, np.outer(first, [0, 1, 0])), y.tolist()),
    ]
    for table, target in cases:
        assert_allclose(LinearLeastSquares(nan_policy="omit").fit(table, target).params_, expected)


def test_dates_in_any_order(rng):
    dates, y = pd.date_range("2020-01-01", periods=30, freq="h", tz="UTC"), draw(rng, 30)
    table, basis = pd.DataFrame({"other": y, "when": dates}), Polynomial(2) + Fourier(1, 86400)
    model = stream(LinearLeastSquares(basis, time_column="when"), table[::-1], y[::-1], 10)
    expected = LinearLeastSquares(basis).fit(3600 * np.arange(30)[:, None], y)
    assert_allclose(model.params_, expected.params_)
    assert model.time_origin_ == np.datetime64("2020-01-01")
    with pytest.raises(ValueError, match="earliest chunk"):
        stream(LinearLeastSquares(time_column="when"), table[::-1], y[::-1], 10)


def test_pickle_is_plain_and_resumes(problem):
    X, y = problem[0][:, :1], problem[1]

    class Public(pickle.Unpickler):
        def find_class(self, module, name):
            assert module in ("sklearn_varpro", "sklearn_varpro.bases") or module[:5] == "numpy"
            return super().find_class(module, name)

    basis = Polynomial(2) + Fourier(1, 2.0)
    model = LinearLeastSquares(basis).fit(X[:20], y[:20])
    loaded = Public(io.BytesIO(pickle.dumps(model))).load().partial_fit(X[20:], y[20:])
    assert_allclose(loaded.params_, LinearLeastSquares(basis).fit(X, y).params_)
    with pytest.raises(ValueError, match="format 99"):
        loaded.__setstate__(model.__getstate__() | {"_format": 99})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"basis": "polynomial"}, "basis must be"),
        ({"basis": Decays(1), "time_column": 0}, "nonlinear parameters"),
        ({"basis": Formula("a*log(x)"), "time_column": 0}, "NaN or infinite"),
        ({"basis": Fourier(1), "time_column": 0}, "period"),
        ({"constraints": ([[1, 1]], [0])}, "shapes"),
        ({"constraints": ([[1, 0, 0], [2, 0, 0]], [1, 1])}, "contradict"),
        ({"constraints": ([[1, 0, 0], [1, 0, 0], [0, 1, 0]], [1, 2, 1e12])}, "contradict"),
        ({"constraints": ([1j, 0, 0], 1)}, "must be real"),
        ({"constraints": ([1, 0, 0], 2), "max_norm": 1}, "no room"),
        ({"max_norm": 0}, "max_norm"),
        ({"prior_mean": 1}, "needs a prior_covariance"),
        ({"prior_covariance": [1, -1, 1]}, "positive definite"),
    ],
)
def test_bad_arguments(problem, arguments, message):
    with pytest.raises(ValueError, match=message):
        LinearLeastSquares(**arguments).partial_fit(*problem)


def test_a_refused_chunk_changes_nothing(problem):
    X, y = problem
    model = LinearLeastSquares().fit(X, y)
    before = pickle.dumps(model)
    for bad, message in [(y * np.nan, "NaN"), (y * 1j, "complex"), (np.c_[y, y], "shape")]:
        with pytest.raises(ValueError, match=message):
            model.partial_fit(X, bad)
    with pytest.raises(ValueError, match="positive definite"):
        model.partial_fit(X, y, noise_covariance=-np.eye(40))
    assert pickle.dumps(model) == before


def test_a_column_that_only_seemed_constant(problem):
    model = LinearLeastSquares(FunctionBasis(lambda x: [x]), fit_intercept=True)
    with pytest.raises(ValueError, match="now it varies"):
        stream(model, problem[0][:, :1], problem[1], 1)


@pytest.fixture
def impulse_response(rng):
    """Example 1.1 of the chapter: y[k + 1] = 0.9048 y[k] + 0.0952 u[k], with noise of 0.08."""
    y = np.append(0, 9.52 * 0.9048 ** np.arange(100)) + 0.08 * rng.standard_normal(101)
    return np.column_stack([y[:-1], 100 * (np.arange(100) == 0)]), y[1:]


@pytest.fixture
def quotes(rng):
    """The first 31 samples of the chapter's Figure 1.1, of which three have no noise."""
    t = np.arange(31) / 15
    H = np.column_stack([t, np.sin(t), np.cos(2 * t)])
    return H, H @ [1, 1, 2] - 0.4e-4 * np.exp(t) + np.append([0] * 3, rng.normal(0, 0.1, 28))


def test_example_1_1(impulse_response):
    model = through_origin().fit(*impulse_response)
    assert_allclose(model.coef_, linalg.lstsq(*impulse_response)[0])
    assert (abs(model.coef_ - [0.9048, 0.0952]) < 3 * model.stderr_).all()


def test_example_1_2(quotes):
    (H, y), misses = quotes, []
    for w in (1, 1e1, 1e2, 1e5, 1e7, 1e10, 1e15):
        roots = np.sqrt(np.append([w] * 3, np.ones(28)))
        coef = through_origin().fit(H[::-1], y[::-1], roots[::-1] ** 2).coef_
        assert_allclose(coef, linalg.lstsq(H * roots[:, None], y * roots)[0])
        misses.append(linalg.norm(H[:3] @ coef - y[:3]))
    assert (np.diff(misses) < 0).all()
    assert_allclose(coef, [0.9970, 1.0030, 2.0000], atol=5e-4)


def test_example_1_3(quotes):
    H, y = quotes
    for k in (1, 2, 3):
        coef = through_origin(constraints=(H[:k], y[:k])).fit(H[k:], y[k:]).coef_
        assert_allclose(coef, linalg.lapack.dgglse(H[k:], H[:k], y[k:], y[:k])[3])
    assert_allclose(coef, [0.9970, 1.0030, 2.0000], atol=5e-4)


def test_example_1_4(impulse_response):
    H, y = impulse_response
    x, P, weight = np.full(2, 10.0), 1e6 * np.eye(2), 0.08**-2
    model = through_origin(prior_mean=x, prior_covariance=P, absolute_sigma=True)
    for k in range(1, 101):
        model.partial_fit(H[k - 1 : k], y[k - 1 : k], [weight])
        rows = np.vstack([H[:k] / 0.08, np.eye(2) / 1e3])
        inverse = linalg.pinv(rows)
        assert_allclose(model.coef_, inverse @ np.append(y[:k] / 0.08, x / 1e3))
        assert_allclose(model.covariance_, inverse @ inverse.T)
    assert_allclose(model.coef_, linalg.lstsq(H, y)[0], rtol=1e-8)


def test_example_1_8(rng):
    t = np.linspace(0, 10, 101)
    H = np.vander(t, 3, increasing=True)
    U, s, Vh = linalg.svd(H, full_matrices=False)
    assert_allclose(s, [456.3604, 15.5895, 3.1619], atol=1e-4)
    noise = rng.standard_normal(101)
    y = H @ [3.0686, 1.9445, 1.0067] + noise - U @ (U.T @ noise)  # has the printed plain solution
    z = U.T @ y
    ridge = optimize.brentq(lambda ridge: np.sum((s * z / (s**2 + ridge)) ** 2) - 14, 0, 1)
    model = LinearLeastSquares(Polynomial(2), max_norm=np.sqrt(14)).fit(t[:, None], y)
    assert_allclose(model.coef_, (s * z / (s**2 + ridge)) @ Vh, rtol=1e-10)
    assert_allclose(through_origin().fit(H, y).coef_ ** 2 @ np.ones(3), 14.2109, atol=2e-4)
    assert_allclose(model.coef_ @ model.coef_, 14, rtol=1e-13)
