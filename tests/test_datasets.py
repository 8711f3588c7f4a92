from functools import partial

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from sklearn_varpro import datasets

GENERATORS = {name: getattr(datasets, name) for name in datasets.__all__}
GENERATORS["make_random_modes"] = partial(datasets.make_random_modes, 3)

assert_close = partial(assert_allclose, rtol=1e-12, atol=1e-12)


def from_poles(data):
    return exp(data.X * data.poles) @ data.amplitudes


@pytest.mark.parametrize("name", GENERATORS)
def test_noise_is_seeded_and_of_the_stated_size(name):
    make = partial(GENERATORS[name], **({} if name == "make_random_modes" else {"noise": 0.3}))
    runs = [make(random_state=seed) for seed in range(100)]
    assert runs[0].X.shape == (len(runs[0].y), 1)
    assert_array_equal(runs[0].y, make(random_state=np.random.RandomState(0)).y)
    assert not np.array_equal(runs[0].y, runs[1].y)
    errors = np.ravel([(run.y - run.signal) / run.noise for run in runs])
    for part in [errors.real, errors.imag] if np.iscomplexobj(errors) else [errors]:
        assert abs(part.std() - 1) < 4 / np.sqrt(2 * part.size)


def test_stepped_sine():
    data = datasets.make_stepped_sine()
    t = np.arange(400) / 1000
    transient = 0.8 * exp(-12 * t) * cos(260 * pi * t + 2.4)
    transient += 0.5 * exp(-25 * t) * cos(620 * pi * t - 2)
    tone = data.tone_amplitude * cos(100 * pi * t + data.tone_phase)
    assert_close(data.signal, data.intercept + tone + transient)
    assert_close(from_poles(data), transient)
    assert_close(data.poles[2:], -data.rates + 2j * pi * data.frequencies)
    assert_close(data.known_poles, [2j * pi * 50])
    assert data.y.dtype == float


def test_metabolites():
    data = datasets.make_metabolites()
    table = [(1.98, 201.7, 321.9), (0.56, 54.6, 280.5), (1.11, 182.1, 198.1)]
    table += [(1.19, 206.9, 174.8), (1, 68.7, 132.6), (0.56, 140.2, 80.7)]
    ms = np.arange(1024)
    expected = sum(c * exp(-ms / t2) * exp(-2j * pi * f * ms / 1000) for c, t2, f in table)
    assert_allclose([data.signal, from_poles(data)], [expected] * 2, atol=1e-11)
    assert data.noise == 0.2


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("n_modes", [1, 5, 32])
def test_random_modes(n_modes, real):
    data = datasets.make_random_modes(n_modes, snr=10, real=real, random_state=n_modes)
    assert np.isrealobj(data.y) == real
    assert_close(data.signal, from_poles(data))
    assert_close(data.poles[-n_modes:], -data.rates + 2j * pi * data.frequencies)
    bins = data.poles.imag / (2 * pi) * 128
    assert np.diff(bins, append=bins[0] + 128).min() >= 2 - 1e-12
    assert_close(np.mean(abs(data.signal) ** 2) / (data.noise**2 * (1 if real else 2)), 10)


def test_infinite_snr_gives_no_noise():
    data = datasets.make_random_modes(2, snr=np.inf)
    assert_array_equal(data.y, data.signal)


def test_vandermonde_system():
    data = datasets.make_vandermonde_system()
    assert_close(data.nodes, exp([-0.1 + 1j * pi, -0.2 + 0.8j * pi, -0.3 + 0.6j * pi]))
    assert_close(data.y, np.vander(data.nodes, 15, increasing=True).sum(axis=0))


def test_three_decays():
    data = datasets.make_three_decays()
    t = np.arange(30) / 29
    assert_close(data.y, 0.5 + 2 * exp(-4 * t) - 1.5 * exp(-7 * t))
    assert_close(data.y, exp(-data.X * data.rates) @ data.coef)


def test_four_gaussians():
    data = datasets.make_four_gaussians()
    t = np.arange(64) / 63
    peaks = [(1, 0.1), (0.5, 0.3), (2, 0.5), (0.25, 0.9)]
    assert_close(data.y, sum(a * exp(-((t - c) ** 2) / 0.05) for a, c in peaks))
    assert_close(data.y, exp(-((data.X - data.centers) ** 2) / (2 * data.sigma**2)) @ data.coef)


@pytest.mark.parametrize("make", [datasets.make_three_decays, datasets.make_four_gaussians])
def test_outliers(make):
    data = make(n_outliers=10, random_state=0)
    errors = data.y - data.signal
    assert_array_equal(np.flatnonzero(errors), data.outliers)
    assert len(data.outliers) == 10
    assert set(errors[data.outliers].round(12)) == {-0.1, 0.1}


def test_blur():
    data = datasets.make_blur(random_state=0)
    lag = np.subtract.outer(np.arange(80), np.arange(64))
    matrix = np.where((lag >= 0) & (lag <= 16), norm.pdf(lag - 8, scale=1.25), 0)
    assert_allclose(data.y, matrix @ data.coef, rtol=1e-13)
    assert_array_equal(data.X[:, 0], np.arange(80))


def test_mossbauer():
    data = datasets.make_mossbauer()
    t, a, p = np.arange(1, 189), data.coef, data.nonlinear_params
    expected = a[0] + a[1] * t + a[2] * t**2 - a[5] / (1 + ((p[6] - t) / p[7]) ** 2)
    for side in (-0.5, 0.5):
        expected -= a[3] / (1 + ((p[0] + side * p[1] - t) / p[2]) ** 2)
        expected -= a[4] / (1 + ((p[3] + side * p[4] - t) / p[5]) ** 2)
    assert_close(data.signal, expected)
    assert_allclose(p, [80, 49, 5, 81, 24, 9.5, 100, 4], rtol=0.05)


def test_projectile():
    data = datasets.make_projectile()
    t = np.arange(26)
    modes = [(0.2, -0.1, 0.25), (0.1, -0.05, 0.5), (0.05, -0.025, 1)]
    for angle, wave in zip(data.signal.T, (cos, sin), strict=True):
        assert_close(angle, 1e-4 + sum(k * exp(g * t) * wave(w * t) for k, g, w in modes))
    table = dict(zip(data.param_names, zip(data.start, data.params, strict=True), strict=True))
    assert (table["lambda1"], table["omega3"]) == ((-0.15, -0.1), (0.95, 1))


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("make_stepped_sine", "n_samples", 0),
        ("make_stepped_sine", "sampling_rate", np.inf),
        ("make_metabolites", "noise", -1),
        ("make_metabolites", "noise", np.nan),
        ("make_random_modes", "n_samples", 5),
        ("make_random_modes", "snr", np.nan),
        ("make_three_decays", "n_outliers", 31),
        ("make_blur", "width", 0),
    ],
)
def test_bad_arguments_are_named(name, argument, value):
    with pytest.raises(ValueError, match=argument):
        GENERATORS[name](**{argument: value})
