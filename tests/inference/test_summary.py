import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

from sklearn_varpro import LevenbergMarquardt, SignalBasisVarPro, bases

T = np.linspace(0, 5, 300)
X = T[:, None]


def test_derived_quantities_are_those_of_a_fit_in_their_terms(rng):
    def mode(t, amplitude, phase, lifetime, Q):
        return amplitude * np.exp(-t / lifetime) * np.cos(2 * Q / lifetime * t + phase)

    y = mode(T, 2, 3.1, 1.5, 12) + rng.normal(0, 0.05, 300)
    table = SignalBasisVarPro(2, fit_intercept=False).fit(X, y).summary().to_frame()
    params, covariance = optimize.curve_fit(mode, T, y, [2, 3.1, 1.5, 12])
    rows = table.loc[["amplitude_0", "phase_0", "lifetime_0", "Q_0"]]
    assert_allclose(rows.value, params, rtol=1e-6)
    assert_allclose(rows.stderr, np.sqrt(covariance.diagonal()), rtol=1e-4)
    assert_allclose(table.value["damping_ratio_0"], (1 + 4 * params[3] ** 2) ** -0.5, rtol=1e-6)


@pytest.mark.parametrize(
    ("basis", "widths"),
    [(bases.Gaussians, (0.3, 0)), (bases.Lorentzians, (0, 0.2)), (bases.Voigts, (0.2, 0.1))],
)
def test_width_and_area_of_a_peak(basis, widths):
    def peak(t):
        return 2 * special.voigt_profile(t, *widths) / special.voigt_profile(0, *widths)

    values = SignalBasisVarPro(basis=basis(1)).fit(X, peak(T - 2)).summary().to_frame().value
    assert_allclose(peak(values["fwhm_0"] / 2), 1)
    assert_allclose(values["area_0"], integrate.quad(peak, -np.inf, np.inf)[0])


def test_diagnostics(rng):
    def findings(model, y):
        return " ".join(model.fit(X, y).summary().diagnostics)

    noise, tone = rng.normal(0, 0.02, 300), np.exp(-0.3 * T) * np.cos(20 * T)
    assert not findings(SignalBasisVarPro(), tone + noise)
    assert "not white" in findings(SignalBasisVarPro(2), tone + 0.05 * np.cos(7 * T) + noise)
    assert "do not support" in findings(SignalBasisVarPro(2, basis="damped-sinusoid"), tone + noise)
    assert "Strongly correlated" in findings(
        SignalBasisVarPro(2), np.exp(-T) + np.exp(-2 * T) + noise / 100
    )
    assert "max_order" in findings(SignalBasisVarPro(max_order=2), tone + np.cos(7 * T) + noise)


def test_white_noise_is_seldom_accused(rng):
    model = SignalBasisVarPro(1).fit(
        X, np.exp(-X) + rng.normal(0, 0.02, (300, 200)) * (0.2 + np.exp(-X))
    )
    assert sum("white" in " ".join(model.summary(i).diagnostics) for i in range(200)) <= 2


def test_names_are_escaped_in_html(rng):
    model = LevenbergMarquardt(lambda x, *p: p[0] * x, {"<script>&": 1}).fit(
        X, T + rng.normal(0, 0.1, 300)
    )
    html = model.summary()._repr_html_()
    assert "&lt;script&gt;&amp;" in html
    assert "<script>" not in html
    assert "<script>&" in str(model.summary())


def test_scatter_beyond_a_known_noise_is_named(rng):
    counts, said = rng.poisson(200 * np.exp(-T) + 5), "times the variance"
    for gain in (1, 10):
        poisson = SignalBasisVarPro(1, basis="decay", loss="poisson").fit(X, gain * counts)
        weighted = SignalBasisVarPro(1, basis="decay", absolute_sigma=True)
        weighted.fit(X, gain * counts, 1 / poisson.predict(X))
        for model in (poisson, weighted):
            assert (said in str(model.summary())) == (gain == 10)


def test_a_bound_is_a_reason_for_doubt(rng):
    model = LevenbergMarquardt("a*exp(-k*x) + c", [1, 1, 1], bounds=(0, np.inf))
    summary = model.fit(X, np.exp(-T) - 0.01 + rng.normal(0, 0.01, 300)).summary()
    assert any(finding.startswith("On a bound: c.") for finding in summary.diagnostics)


def test_a_term_at_the_nyquist_frequency_says_so(rng):
    y = np.exp(-T) * (-1.0) ** np.arange(300) + rng.normal(0, 0.01, 300)
    row = SignalBasisVarPro(1).fit(X, y).summary().to_frame().loc["frequency_0"]
    assert row.value == pytest.approx(0.5 / T[1]) and "Nyquist" in row.note
