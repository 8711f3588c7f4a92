import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_varpro import SignalBasisVarPro
from sklearn_varpro.bases import Formula, Gaussians, Lorentzians
from sklearn_varpro.datasets import make_four_gaussians, make_random_modes


@pytest.mark.filterwarnings("ignore::sklearn_varpro.DegenerateFitWarning")
def test_search_does_as_well_as_the_truth(script):
    reliability = script("reliability")
    family = reliability.FAMILIES
    assert reliability.success(family["2 to 5 complex modes, 10 dB"], 200)[0] >= 0.99
    assert reliability.success(family["2 to 5 complex modes, 3 dB"], 200)[0] >= 0.96
    assert reliability.success(family["8 to 20 overlapping lines, noise 0.05"], 12)[0] == 1
    assert reliability.success(family["the same at random times"], 20)[0] >= 0.95
    assert reliability.success(family["2 to 5 Gaussians on a decay"], 100)[0] >= 0.98
    assert reliability.right_order(lambda rng: reliability.modes(rng, 20), 200) >= 0.95
    assert reliability.two_decay_batch() >= 0.999


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_fifteen_modes_without_noise(real, seed):
    data = make_random_modes(15, 256, real=real, random_state=seed)
    for order in ("auto", len(data.poles)):
        model = SignalBasisVarPro(order).fit(data.X, data.signal)
        assert_allclose(model.poles_, data.poles, atol=1e-8)


@pytest.mark.parametrize("frequency", [0.6, 1.0, 2.3])
def test_random_times_resolve_more_than_their_mean_rate(frequency, rng):
    t = rng.uniform(0, 100, 100)
    y = np.sin(2 * np.pi * frequency * t) + rng.normal(0, 0.1, 100)
    assert_allclose(
        SignalBasisVarPro(basis="sinusoid").fit(t[:, None], y).frequencies_, [frequency], atol=1e-3
    )


@pytest.mark.parametrize("gap", [2000, 5000])
@pytest.mark.parametrize("seed", range(8))
def test_two_bursts_end_on_the_best_fringe(gap, seed):
    rng, t = np.random.default_rng(seed), np.append(np.arange(100.0), gap + np.arange(100.0))
    frequency = rng.uniform(0.05, 0.4)
    y = np.sin(2 * np.pi * frequency * t) + rng.normal(0, 0.1, 200)
    found, true = (
        SignalBasisVarPro(1, basis="sinusoid", init=init).fit(t[:, None], y)
        for init in ("auto", [frequency])
    )
    assert found.rss_ <= true.rss_ * (1 + 1e-9)


@pytest.mark.filterwarnings("ignore::sklearn_varpro.DegenerateFitWarning")
@pytest.mark.parametrize(("n", "seed"), [(32, 5), (300, 597)])
def test_merged_rates_do_not_end_the_search(script, n, seed):
    t, y, truth, arguments = script("reliability").decays(np.random.default_rng(seed), n)
    found, best = (
        SignalBasisVarPro(init=init, **arguments).fit(t[:, None], y) for init in ("auto", truth)
    )
    assert found.rss_ <= best.rss_ * (1 + 1e-5)


@pytest.mark.parametrize("seed", [16, 24])
def test_modes_that_pay_only_when_all_are_found(seed):
    data = make_random_modes(15, 128, real=True, random_state=seed)
    assert_allclose(SignalBasisVarPro().fit(data.X, data.signal).poles_, data.poles, atol=1e-8)


@pytest.mark.filterwarnings("ignore::sklearn_varpro.DegenerateFitWarning")
@pytest.mark.parametrize("n", [8, 11, 15, 21, 31])
def test_short_records_get_no_surplus_term(n, rng):
    t = np.linspace(0, 200, n)[:, None]
    Y = np.exp(-t / 45) + rng.normal(0, 0.015, (n, 300))
    assert np.mean(SignalBasisVarPro().fit(t, Y).order_ == 1) >= 0.95


def test_the_default_limit_of_the_order_is_not_reached_in_silence():
    data = make_random_modes(31, 256, random_state=0)
    with pytest.warns(UserWarning, match="raise max_order"):
        assert SignalBasisVarPro().fit(data.X, data.y).order_ == 30
    assert SignalBasisVarPro(max_order=40).fit(data.X, data.y).order_ == 31


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize(
    ("text", "signal"),
    [
        ("a*sin(w*x + phi) + c", lambda angle: np.cos(angle + 1)),
        ("a*cos(2*pi*x/period) + b*sin(2*pi*x/period)", lambda angle: np.cos(angle + 1)),
        ("a*sin(w*x/2)**2 + c", np.cos),
        ("a*exp(1j*w*x)", lambda angle: np.exp(-1j * angle)),
        ("a*sin(w*x + p) + b*sin(v*x + q)", lambda angle: 2 * np.sin(angle) + np.cos(0.6 * angle)),
    ],
)
def test_a_formula_finds_its_frequencies(text, signal, even, rng):
    t = 1e-6 * (np.linspace(0, 1, 400) if even else rng.random(400))
    clean = signal(2e6 * np.pi * np.outer(t, [7.3, 41.9, 88.4]))
    model = SignalBasisVarPro(basis=Formula(text))
    model.fit(t[:, None], clean + rng.normal(0, 0.05, clean.shape))
    assert_allclose(model.predict(t[:, None]), clean, atol=0.05)


def test_peaks_of_two_shapes_find_their_own_places(rng):
    x = np.linspace(0, 10, 300)[:, None]
    centers, sigmas = rng.uniform(2, 8, 100), rng.uniform(0.1, 0.5, 100)
    others = centers + rng.choice([-1.8, 1.8], 100)
    Y = np.exp(-0.5 * ((x - centers) / sigmas) ** 2) + 1 / (1 + ((x - others) / 0.3) ** 2)
    model = SignalBasisVarPro(basis=Gaussians(1) + Lorentzians(1))
    model.fit(x, Y + rng.normal(0, 0.02, Y.shape))
    assert_allclose(model.nonlinear_params_[:, 0], centers, atol=0.03)


def test_a_long_valley_is_followed_to_its_end():
    data = make_four_gaussians()
    model = SignalBasisVarPro(4, basis="gaussian", fit_intercept=False)
    model.fit(data.X, np.outer(data.y, 1 + 1e-3 * np.arange(8)))
    assert_allclose(model.nonlinear_params_[:, ::2], np.tile(data.centers, (8, 1)), atol=1e-5)
