import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sklearn_varpro import (
    LevenbergMarquardt,
    PredictionFilterVarPro,
    SignalBasisVarPro,
    SNLSRegressor,
)
from sklearn_varpro.bases import ConvolvedDecays

T = np.linspace(0, 5, 200)
X = T[:, None]
TUNING = {"huber": 1.345, "soft_l1": 1.287, "cauchy": 2.385}


def decay(t, k, a, c):
    return a * np.exp(-k * t) + c


def spoiled(signal, count, rng):
    Y = signal[:, None] + rng.normal(0, 0.02, (200, count))
    return Y + (rng.random(Y.shape) < 0.05) * rng.uniform(1, 3, Y.shape) * rng.choice(
        [-1, 1], Y.shape
    )


@pytest.mark.parametrize("loss", TUNING)
def test_robust_fits_minimise_their_loss(loss, rng):
    y = spoiled(decay(T, 1, 2, 0.3), 1, rng)[:, 0]
    for model in (
        SignalBasisVarPro(loss=loss),
        PredictionFilterVarPro(loss=loss),
        SNLSRegressor(loss=loss),
        LevenbergMarquardt(decay, loss=loss),
    ):
        model.fit(X, y)
        wanted = optimize.least_squares(
            lambda p: decay(T, *p) - y,
            [1, 2, 0.3],
            loss=loss,
            f_scale=TUNING[loss] * model.noise_std_,
            xtol=1e-14,
            ftol=1e-14,
        )
        assert_allclose((model.params_ - wanted.x) / model.stderr_, 0, atol=2e-3)
        assert_allclose(model.noise_std_, 0.02, rtol=0.25)
        assert_allclose(model.rss_, np.sum((model.predict(X) - y) ** 2))


@pytest.mark.filterwarnings("ignore::sklearn_varpro.DegenerateFitWarning")
def test_cauchy_has_a_fifth_of_the_error(rng):
    Y = spoiled(decay(T, 1, 2, 0.3), 300, rng)
    squared, cauchy = (
        SignalBasisVarPro(1, basis="decay", loss=loss).fit(X, Y).rates_ - 1
        for loss in ("squared", "cauchy")
    )
    assert np.sqrt(np.mean(cauchy**2)) < np.median(abs(squared)) / 5


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("loss", TUNING)
def test_order_and_errors_follow_a_robust_loss(loss, dtype, rng):
    wave = np.exp((20j - 0.5) * T)
    Y = spoiled(wave.real, 150, rng) + (
        1j * (wave.imag[:, None] + rng.normal(0, 0.02, (200, 150))) if dtype is complex else 0
    )
    model = SignalBasisVarPro(basis="damped-sinusoid", loss=loss).fit(X, Y)
    assert np.mean(model.order_ == 1) >= 0.95
    z = ((model.rates_[:, 0] - 0.5) / model.rates_stderr_[:, 0])[model.order_ == 1]
    assert 0.8 < z.std() < 1.2


@pytest.mark.parametrize(("height", "floor"), [(1000, 5), (30, 0.3), (20, 0.05)])
def test_poisson_fits_maximise_the_likelihood(height, floor, rng):
    for y in rng.poisson(decay(T, 1.5, height, floor), (5, 200)):
        model = SignalBasisVarPro(1, basis="decay", loss="poisson").fit(X, y)

        def negative_log_likelihood(steps, y=y, model=model):
            mean = decay(T, *(model.params_ + steps * model.stderr_))
            return np.sum(mean - y * np.log(mean)) if mean.min() > 0 else np.inf

        wanted = optimize.minimize(
            negative_log_likelihood, [0.1, 0.1, 0.3], method="Nelder-Mead", tol=1e-9
        )
        assert abs(wanted.x).max() < 2e-3
        assert_allclose(
            LevenbergMarquardt(decay, [1, height, 1], loss="poisson").fit(X, y).params_,
            model.params_,
            rtol=1e-3,
        )


def test_poisson_with_a_tail_of_zeros(rng):
    Y = rng.poisson(decay(T, 4, 50, 0)[:, None], (200, 100))
    model = SignalBasisVarPro(basis="decay", loss="poisson", fit_intercept=False).fit(X, Y)
    single = model.order_ == 1
    assert single.mean() >= 0.95
    # For one exponential the likelihood equations match the total and the mean time.
    moments = np.vstack([np.ones(200), T])
    assert_allclose(moments @ model.predict(X)[:, single], moments @ Y[:, single], rtol=1e-4)
    assert SignalBasisVarPro(1, basis="decay", loss="poisson").fit(X, Y).predict(X).min() > -1e-3
    assert SignalBasisVarPro(loss="poisson").fit(X, np.zeros(200)).order_ == 0


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_an_outlier_at_the_very_start_earns_no_term(loss, rng):
    Y = 0.4 * np.exp(-X) * np.cos(X * rng.uniform(5, 100, 30)) + rng.normal(0, 0.03, (200, 30))
    Y[[0, 11, 49, 199]] += 4
    assert np.mean(SignalBasisVarPro(loss=loss).fit(X, Y).order_ == 2) >= 0.95


def test_a_background_near_zero_does_not_feign_precision(rng):
    Y = rng.poisson(decay(X, 3, 10, 0.01), (200, 300))
    model = SignalBasisVarPro(1, basis="decay", loss="poisson").fit(X, Y)
    assert model.stderr_[:, 2].min() > 1 / 200
    assert "next to no counts" in str(model.summary(int(model.intercept_.argmin())))


def test_sparse_counts_settle_on_the_kinks_of_a_measured_response(rng):
    irf = np.exp(-0.5 * ((T - 0.7) / 0.06) ** 2)
    mean = np.convolve(irf, np.exp(-4 * T) + np.exp(-0.9 * T))[:200]
    Y = rng.poisson(500 * mean / mean.sum() + 0.05, (500, 200)).T
    model = SignalBasisVarPro(basis=ConvolvedDecays(1, irf), loss="poisson", fit_intercept=True)
    assert model.fit(X, Y).converged_.all()
    steps = model.params_[:, 0] / T[1]
    assert (abs(steps - np.rint(steps)) < 1e-6).any()
    assert_allclose(model.amplitudes_, model.coef_)
