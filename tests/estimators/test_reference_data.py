"""With no start, reach the best fits that are known of real data."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sklearn_varpro import (
    DegenerateFitWarning,
    PredictionFilterVarPro,
    SignalBasisVarPro,
)
from sklearn_varpro.bases import ConvolvedDecays, Decays, Gaussians, Polynomial, Sinusoids

SMALL = json.loads((Path(__file__).parents[1] / "data" / "small_cases.json").read_text())


def assert_reaches(rss, t, y, estimator=SignalBasisVarPro, slack=1e-5, **arguments):
    model = estimator(**arguments).fit(np.reshape(t, (-1, 1)), y)
    assert model.rss_ <= rss * (1 + slack)
    assert_allclose(
        np.sum(abs(model.predict(np.reshape(t, (-1, 1))) - y) ** 2), model.rss_, rtol=1e-6
    )
    return model


@pytest.mark.parametrize("name", SMALL)
def test_small_cases(name):
    case = dict(SMALL[name])
    if case.pop("degenerate", False):
        with pytest.warns(DegenerateFitWarning, match="frequency tends to zero"):
            assert_reaches(**case, slack=1e-3)
    else:
        assert_reaches(**case)


@pytest.mark.parametrize("estimator", [SignalBasisVarPro, PredictionFilterVarPro])
def test_spectrum_and_ringdown(table, estimator):
    t, real, imag = table("mrs_xe129_lung")
    assert_reaches(6.510055569e-06, t, real + 1j * imag, estimator, order=3, fit_intercept=False)
    assert_reaches(5.702338332, *table("impact_ringdown"), estimator, order=8)


def test_ringdown_modes(table):
    model = assert_reaches(5.702338332, *table("impact_ringdown"), order=4, basis="damped-sinusoid")
    assert_allclose(model.frequencies_, [0.25026, 34.054, 212.0964, 579.002], rtol=1e-4)


def test_ramsey_fringes(table, data_dir):
    run, t, y = table("qubit_ramsey")
    fits = json.loads((data_dir / "qubit_ramsey" / "reference.json").read_text())["fits"]
    assert len(fits) == 11
    for fit in fits:
        rows = run == fit["run"]
        assert_reaches(fit["rss"], t[rows], y[rows], order=1, basis="damped-sinusoid")
        assert_reaches(fit["rss"], t[rows], y[rows], order=2)


def test_fluorescence(table):
    t, counts, irf = table("tcspc_atto550")
    assert_reaches(832560.3376, t[200:], counts[200:], order=3, basis="decay")
    model = assert_reaches(
        1982175.706, t, counts, basis=ConvolvedDecays(2, irf), fit_intercept=True
    )
    assert_allclose(1 / model.rates_, [3.88, 1.00], atol=0.02)


def test_poisson_tail_is_the_maximum_of_the_likelihood(table):
    t, counts, _ = table("tcspc_atto550")[:, 200:]
    model = SignalBasisVarPro(2, basis="decay", loss="poisson", time_origin="first").fit(
        t[:, None], counts
    )

    def deviance(steps):
        r, s, a, b, c = model.params_ + steps * model.stderr_
        mean = a * np.exp(-r * (t - t[0])) + b * np.exp(-s * (t - t[0])) + c
        return np.sum(mean - counts - counts * np.log(mean / np.maximum(counts, 1)))

    assert abs(optimize.minimize(deviance, np.full(5, 0.3)).x).max() < 1e-2


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Lanczos3", {"order": 3, "basis": "decay", "fit_intercept": False}),
        ("Lanczos3", {"order": 3, "fit_intercept": False}),
        ("MGH17", {"order": 2, "basis": "decay"}),
        ("MGH17", {"order": 2}),
        *((f"Gauss{k}", {"basis": Decays(1) + Gaussians(2)}) for k in (1, 2, 3)),
    ],
)
def test_nist_with_no_start(data_dir, name, arguments):
    certified = json.loads((data_dir / "nist_strd" / "reference.json").read_text())["problems"][
        name
    ]
    y, t = np.loadtxt(data_dir / "nist_strd" / f"{name}.dat", skiprows=60).T
    model = assert_reaches(certified["best_rss"], t, y, slack=1e-9, **arguments)
    if not name.startswith("Gauss"):
        assert_allclose(np.sort(model.params_), np.sort(certified["parameters"]), rtol=1e-5)
        assert_allclose(
            np.sort(model.stderr_), np.sort(certified["standard_deviations"]), rtol=1e-4
        )


@pytest.mark.parametrize(("form", "mean"), [("function", 8), ("formula", 9.4)])
def test_nist_from_both_starts(data_dir, script, form, mean):
    nist, scores = script("nist"), []
    for run in nist.runs(data_dir):
        params, stderr = nist.ours(run, getattr(run, form))
        scores.append(nist.digits(params, run.params))
        assert nist.digits(stderr, run.stderr) >= (2 if "Lanczos1" in run.name else 4), run.name
    assert len(scores) == 54
    assert min(scores) >= 6
    assert np.mean(scores) > mean


def test_sums_of_bases(table):
    assert_reaches(4.01377e-2, *table("osborne2"), basis=Decays(1) + Gaussians(3))
    assert_reaches(1407.2916, *table("co2_mauna_loa")[1:], basis=Sinusoids(2) + Polynomial(2))


def test_thirty_decades(table):
    assert_reaches(
        74384.01166, *table("viscoelastic_relaxation"), slack=0.01, order=10, basis="decay"
    )


@pytest.mark.parametrize(
    ("order", "rss"), [(2, 0.02906544228), (3, 0.02523777959), (4, 0.02393843494)]
)
def test_shared_rates(data_dir, order, rss):
    with np.load(data_dir / "transient_absorption" / "data.npz") as data:
        t, Y = data["t"][103:], data["Y"][103:]
    assert_reaches(rss, t, Y, order=order, basis="decay", fit_intercept=False, multioutput="shared")
