import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from sklearn_varpro import LevenbergMarquardt, SignalBasisVarPro, bases, cramer_rao_bound

T = np.linspace(0.2, 5, 60)
X = T[:, None]


@pytest.fixture(scope="module")
def calibration(script):
    return script("calibration")


@pytest.mark.parametrize("case", ["real", "complex", "weighted", "shared", "poisson"])
def test_wald_intervals_cover(calibration, case):
    shares = calibration.coverage(case, 1000)
    assert ((shares >= 0.93) & (shares <= 0.97)).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_profile_intervals_hold_where_walds_do_not(calibration):
    shares = calibration.close_decays(150)
    assert shares["wald"].min() < 0.9
    assert shares["profile"].min() > 0.92


@pytest.mark.parametrize("case", ["real", "complex"])
def test_the_variance_reaches_the_bound(calibration, case):
    assert_allclose(calibration.efficiency(case, 2000), 1, atol=0.15)


@pytest.mark.parametrize("case", ["real", "complex", "poisson", "general"])
def test_the_ends_of_a_profile_are_where_the_loss_has_risen(case, rng):
    def curve(p):
        if case == "complex":
            return (p[2] + 1j * p[3]) * np.exp((2j * np.pi * p[1] - p[0]) * T) + p[4] + 1j * p[5]
        return p[1] * np.exp(-p[0] * T) + p[2]

    def loss(p):
        if case == "poisson":
            return 2 * np.sum(curve(p).clip(1e-9) - y * np.log(curve(p).clip(1e-9)))
        return np.sum(abs(curve(p) - y) ** 2) / model.noise_std_**2

    if case == "complex":
        model, y = (
            SignalBasisVarPro(1),
            curve([1, 1, 1, 1, 0, 0]) + rng.normal(0, 0.2, 120).view(complex),
        )
    elif case == "poisson":
        model, y = SignalBasisVarPro(1, loss="poisson"), rng.poisson(curve([1, 30, 3]))
    else:
        model = (
            SignalBasisVarPro(1)
            if case == "real"
            else LevenbergMarquardt(lambda x, *p: curve(p), [1, 1, 1])
        )
        y = curve([1, 2, 0.5]) + rng.normal(0, 0.2, 60)
    best = model.fit(X, y).params_
    quantile = (
        stats.norm.ppf(0.95)
        if case == "poisson"
        else stats.t.ppf(0.95, y.view(float).size - len(best))
    )
    for j, ends in enumerate(model.confidence_intervals(0.9, "profile")):
        assert ends[0] < best[j] < ends[1]
        for end in ends:
            held = optimize.minimize(
                lambda q, j=j, end=end: loss(np.insert(q, j, end)),
                np.delete(best, j),
                method="Powell",
                tol=1e-12,
            )
            assert_allclose(np.sqrt(held.fun - loss(best)), quantile, atol=2e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"loss": "cauchy"},
        {"loss": "poisson"},
        {"multioutput": "shared"},
        {"absolute_sigma": True},
    ],
)
def test_the_methods_agree_on_a_nearly_linear_problem(arguments, rng):
    Y = rng.poisson(2000 * np.exp(-X) + 1e4, (60, 2)).astype(float)
    Y[5, 0], weights = np.nan, np.full(60, 1e-4) if "absolute_sigma" in arguments else None
    model = SignalBasisVarPro(1, nan_policy="omit", **arguments).fit(X, Y, weights)
    wald = model.confidence_intervals()
    assert wald.shape == (2, 3, 2)
    for method in ("profile", "bootstrap"):
        limits = model.confidence_intervals(method=method, n_resamples=400)
        assert_allclose((limits - wald) / model.stderr_[..., None], 0, atol=0.7)
    assert_array_equal(limits, model.confidence_intervals(method="bootstrap", n_resamples=400))


def test_the_band_is_the_delta_method(rng):
    model = SignalBasisVarPro(1, time_origin=1.0).fit(X, np.exp(-T) + rng.normal(0, 0.02, 60))
    (k, a, _), t = model.params_, np.linspace(-1, 7, 9)
    gradient = np.array([-a * (t - 1) * np.exp(-k * (t - 1)), np.exp(-k * (t - 1)), t**0])
    wanted = np.sqrt(np.einsum("it,ij,jt->t", gradient, model.covariance_, gradient))
    assert_allclose(model.predict(t[:, None], return_std=True)[1], wanted)


def test_the_bound_for_a_tone_is_rife_and_boorstyns():
    n = 50
    bound = cramer_rao_bound(bases.Sinusoids(1), np.arange(n), [0.11], [2j], 0.3)
    assert_allclose((2 * np.pi * bound.stderr[0]) ** 2, 12 * 0.3**2 / (4 * n * (n**2 - 1)))
    counts = cramer_rao_bound(bases.Polynomial(0), np.arange(n), [], [8.0], "poisson")
    assert_allclose(counts.covariance, [[8 / n]])
    with pytest.raises(ValueError, match="coef has 2"):
        cramer_rao_bound(bases.Decays(1), T, [1], [1, 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": 95}, "level"),
        ({"method": "jackknife"}, "method"),
        ({"method": "profile", "y": 0 * T}, "differs"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SignalBasisVarPro(1).fit(X, np.exp(-T)).confidence_intervals(**arguments)


def test_a_lifetime_that_a_line_would_match_has_no_upper_end(rng):
    y = np.exp(-T / 12) + rng.normal(0, 0.02, 60)
    model = SignalBasisVarPro(basis=bases.Formula("a*exp(-x/tau) + c", {"tau": 10})).fit(X, y)
    line = np.polynomial.Polynomial.fit(T, y, 1)(T)
    assert np.sum((y - line) ** 2) - model.rss_ < 3.84 * model.noise_std_**2
    lower, upper = model.confidence_intervals(method="profile")[0]
    assert 0 < lower < 12 and upper == np.inf
