"""Simulated problems from the literature on separable least squares.

Each generator returns a :class:`~sklearn.utils.Bunch` of `X`, of shape (n_samples, 1), the
observations `y`, the noise-free `signal`, the standard deviation `noise`, and the true parameters.
Noise is white and Gaussian; in complex data the real and the imaginary part each have that standard
deviation. A pole is ``-rate + 2j*pi*frequency``, and poles are listed by ascending frequency.

The sources are Ainsleigh and George (1990), Golub and Pereyra (1973), Ning's report on variable
projection for complex data, and Zanardini's thesis (2001). Where a source prints no values, the
generator says that they are its own.
"""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import Bunch, check_random_state, check_scalar

__all__ = [
    "make_blur",
    "make_four_gaussians",
    "make_metabolites",
    "make_mossbauer",
    "make_projectile",
    "make_random_modes",
    "make_stepped_sine",
    "make_three_decays",
    "make_vandermonde_system",
]

_Seed = int | np.random.RandomState | None


def make_stepped_sine(
    n_samples: int = 400,
    *,
    sampling_rate: float = 1000.0,
    noise: float = 0.01,
    random_state: _Seed = None,
) -> Bunch:
    """Simulate a transducer's response to a sine of 50 Hz switched on at time zero.

    The model is Ainsleigh and George's (2-1): an offset, the steady tone, and a transient of damped
    sinusoids. The values, with modes at 130 and 310 Hz, are this generator's own.

    Parameters
    ----------
    n_samples : int, default=400
        The length of the record.
    sampling_rate : float, default=1000.0
        Samples per second. Below 620 the upper mode is aliased.
    noise : float, default=0.01
        The standard deviation of the noise.
    random_state : int, RandomState instance or None, default=None
        Seeds the noise.

    Returns
    -------
    Bunch
        `X` in seconds, `y`, `signal` and `intercept`; the transient's `poles` and `amplitudes`,
        with both of each conjugate pair, and its `rates` and `frequencies`, one for each pair; and
        `known_poles`, the tone's pole with its conjugate implied. The tone is
        ``tone_amplitude * cos(2*pi*50*t + tone_phase)``.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_stepped_sine
    >>> make_stepped_sine(random_state=0).frequencies
    array([130., 310.])
    """
    t = _indices(n_samples) / _check_positive(sampling_rate, "sampling_rate")
    modes = _modes(
        rates=np.array([12.0, 25.0]),
        frequencies=np.array([130.0, 310.0]),
        amplitudes=np.array([0.8, 0.5]) * np.exp(1j * np.array([2.4, -2.0])),
        real=True,
    )
    intercept = 0.1
    tone_amplitude = 1.0
    tone_phase = -0.8
    known_poles = np.array([100j * np.pi])
    tone = tone_amplitude * np.cos(known_poles.imag * t + tone_phase)
    return _observe(
        t,
        intercept + tone + _superpose(t, modes).real,
        noise,
        random_state,
        intercept=intercept,
        known_poles=known_poles,
        tone_amplitude=tone_amplitude,
        tone_phase=tone_phase,
        **modes,
    )


def make_metabolites(
    n_samples: int = 1024, *, noise: float = 0.2, random_state: _Seed = None
) -> Bunch:
    """Simulate the complex magnetic resonance signal of the six metabolites in Ning's Table I.

    Ning writes a line as ``c * exp(-t/T2) * exp(-2j*pi*f*t)``, so `frequencies` holds the
    negatives of the tabulated f.

    Parameters
    ----------
    n_samples : int, default=1024
        The length of the record, which is sampled at 1 kHz.
    noise : float, default=0.2
        The standard deviation of the noise.
    random_state : int, RandomState instance or None, default=None
        Seeds the noise.

    Returns
    -------
    Bunch
        `X` in seconds, `y`, `signal`, and six `poles`, `amplitudes`, `rates` and `frequencies`.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_metabolites
    >>> make_metabolites(random_state=0).frequencies
    array([-321.9, -280.5, -198.1, -174.8, -132.6,  -80.7])
    """
    t = _indices(n_samples) / 1000
    modes = _modes(
        rates=1000 / np.array([201.7, 54.6, 182.1, 206.9, 68.7, 140.2]),
        frequencies=-np.array([321.9, 280.5, 198.1, 174.8, 132.6, 80.7]),
        amplitudes=np.array([1.98, 0.56, 1.11, 1.19, 1.0, 0.56], dtype=complex),
        real=False,
    )
    return _observe(t, _superpose(t, modes), noise, random_state, **modes)


def make_random_modes(
    n_modes: int,
    n_samples: int = 128,
    snr: float = 20.0,
    real: bool = False,
    *,
    random_state: _Seed = None,
) -> Bunch:
    """Draw a sum of damped modes, sampled at unit spacing.

    Frequencies are at least two Fourier bins apart, counting aliases and conjugates. Each mode has
    a size between 0.5 and 1.5 and any phase, and decays by 0.5 to 3 e-folds over the record.

    Parameters
    ----------
    n_modes : int
        The number of complex exponentials or, if `real`, of damped sinusoids.
    n_samples : int, default=128
        The length of the record.
    snr : float, default=20.0
        Mean signal power over noise power, in decibels. Infinity gives no noise.
    real : bool, default=False
        Whether the signal is real.
    random_state : int, RandomState instance or None, default=None
        Seeds the modes and the noise.

    Returns
    -------
    Bunch
        `X`, `y`, `signal`, `noise`, `poles` and `amplitudes` (with both of each conjugate pair),
        and `n_modes` `rates` and `frequencies`.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_random_modes
    >>> data = make_random_modes(3, real=True, random_state=0)
    >>> data.poles.shape, data.frequencies.shape
    ((6,), (3,))
    """
    t = _indices(n_samples)
    check_scalar(n_modes, "n_modes", Integral, min_val=1)
    if not check_scalar(snr, "snr", Real) >= -300:
        raise ValueError(f"snr must be at least -300 dB, not {snr}.")
    rng = check_random_state(random_state)
    modes = _modes(
        frequencies=_spaced_frequencies(n_modes, n_samples, real, rng),
        rates=rng.uniform(0.5, 3, n_modes) / n_samples,
        amplitudes=rng.uniform(0.5, 1.5, n_modes) * np.exp(2j * np.pi * rng.uniform(size=n_modes)),
        real=real,
    )
    signal = _superpose(t, modes).real.copy() if real else _superpose(t, modes)
    noise_power = np.mean(np.abs(signal) ** 2) * 10 ** (-snr / 10)
    return _observe(t, signal, math.sqrt(noise_power / (1 if real else 2)), rng, **modes)


def make_vandermonde_system(
    n_samples: int = 15, *, noise: float = 0.0, random_state: _Seed = None
) -> Bunch:
    """Build the complex Vandermonde system of Zanardini's section 4.3.

    Parameters
    ----------
    n_samples : int, default=15
        The number of rows.
    noise : float, default=0.0
        The standard deviation of the noise.
    random_state : int, RandomState instance or None, default=None
        Seeds the noise.

    Returns
    -------
    Bunch
        `X`, the powers from zero up, `y`, `signal`, which is ``nodes**X @ coef``, and three `nodes`
        and `coef`.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_vandermonde_system
    >>> abs(make_vandermonde_system().nodes).round(3)
    array([0.905, 0.819, 0.741])
    """
    powers = _indices(n_samples)
    nodes = np.exp(-np.array([0.1, 0.2, 0.3]) + 2j * np.pi * np.array([0.5, 0.4, 0.3]))
    coef = np.ones(3, dtype=complex)
    signal = nodes ** powers[:, None] @ coef
    return _observe(powers, signal, noise, random_state, nodes=nodes, coef=coef)


def make_three_decays(
    n_samples: int = 30, *, noise: float = 0.0, n_outliers: int = 0, random_state: _Seed = None
) -> Bunch:
    """Simulate the first signal of Zanardini's section 4.4: decays at rates 0, 4 and 7.

    Parameters
    ----------
    n_samples : int, default=30
        The number of evenly spaced times in [0, 1].
    noise : float, default=0.0
        The standard deviation of the noise.
    n_outliers : int, default=0
        The number of samples moved up or down by 0.1.
    random_state : int, RandomState instance or None, default=None
        Seeds the noise and the outliers.

    Returns
    -------
    Bunch
        `X`, `y`, `signal`, which is ``exp(-X * rates) @ coef``, `rates`, `coef`, and the rows of
        the `outliers`.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_three_decays
    >>> make_three_decays().rates
    array([0., 4., 7.])
    """
    t = _unit_interval(n_samples)
    rates, coef = np.array([0.0, 4.0, 7.0]), np.array([0.5, 2.0, -1.5])
    rng = check_random_state(random_state)
    data = _observe(t, np.exp(-np.outer(t, rates)) @ coef, noise, rng, rates=rates, coef=coef)
    return _add_outliers(data, n_outliers, rng)


def make_four_gaussians(
    n_samples: int = 64, *, noise: float = 0.0, n_outliers: int = 0, random_state: _Seed = None
) -> Bunch:
    """Simulate the second signal of Zanardini's section 4.4: four overlapping Gaussians.

    Each is ``exp(-(t - center)**2 / 0.05)``, whose standard deviation is ``sqrt(0.025)``.

    Parameters
    ----------
    n_samples : int, default=64
        The number of evenly spaced times in [0, 1].
    noise : float, default=0.0
        The standard deviation of the noise.
    n_outliers : int, default=0
        The number of samples moved up or down by 0.1.
    random_state : int, RandomState instance or None, default=None
        Seeds the noise and the outliers.

    Returns
    -------
    Bunch
        `X`, `y`, `signal`, the `centers`, their common standard deviation `sigma`, the heights
        `coef`, and the rows of the `outliers`.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_four_gaussians
    >>> data = make_four_gaussians(n_outliers=10, random_state=0)
    >>> int((data.y != data.signal).sum())
    10
    """
    t = _unit_interval(n_samples)
    centers, coef = np.array([0.1, 0.3, 0.5, 0.9]), np.array([1.0, 0.5, 2.0, 0.25])
    sigma = math.sqrt(0.025)
    signal = np.exp(-0.5 * ((t[:, None] - centers) / sigma) ** 2) @ coef
    rng = check_random_state(random_state)
    data = _observe(t, signal, noise, rng, centers=centers, sigma=sigma, coef=coef)
    return _add_outliers(data, n_outliers, rng)


def make_blur(
    n_columns: int = 64,
    *,
    width: float = 1.25,
    half_width: int = 8,
    noise: float = 0.0,
    random_state: _Seed = None,
) -> Bunch:
    """Blur a random vector by the banded Toeplitz matrix of Zanardini's section 4.5.

    ``A[i, j]`` is a normal density at ``i - j - half_width`` for ``0 <= i - j <= 2*half_width``,
    and zero elsewhere. The thesis's square matrix fits any data at any width, so this one keeps
    all ``n_columns + 2*half_width`` rows of the convolution.

    Parameters
    ----------
    n_columns : int, default=64
        The length of the vector, whose entries are drawn from [0, 1).
    width : float, default=1.25
        The standard deviation of the blur.
    half_width : int, default=8
        The number of taps on each side of the central one.
    noise : float, default=0.0
        The standard deviation of the noise.
    random_state : int, RandomState instance or None, default=None
        Seeds the vector and the noise.

    Returns
    -------
    Bunch
        `X`, the row index, `y`, `signal`, which is ``A @ coef``, `width`, `half_width` and `coef`.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_blur
    >>> data = make_blur(random_state=0)
    >>> data.y.shape, data.coef.shape
    ((80,), (64,))
    """
    check_scalar(n_columns, "n_columns", Integral, min_val=1)
    check_scalar(half_width, "half_width", Integral, min_val=1)
    lags = np.arange(-half_width, half_width + 1) / _check_positive(width, "width")
    rng = check_random_state(random_state)
    coef = rng.uniform(size=n_columns)
    signal = np.convolve(np.exp(-0.5 * lags**2) / (width * math.sqrt(2 * math.pi)), coef)
    rows = _indices(len(signal))
    return _observe(rows, signal, noise, rng, width=width, half_width=half_width, coef=coef)


def make_mossbauer(*, noise: float = 1300.0, random_state: _Seed = None) -> Bunch:
    """Simulate the Mössbauer spectrum of iron that is Golub and Pereyra's problem P3.

    With ``L(c, w) = 1 / (1 + ((c - t)/w)**2)``, the model on channels t = 1 to 188 is::

        a1 + a2*t + a3*t**2 - a4*(L(p1 + p2/2, p3) + L(p1 - p2/2, p3))
                            - a5*(L(p4 + p5/2, p6) + L(p4 - p5/2, p6)) - a6*L(p7, p8)

    The paper prints no data. The true values are this generator's own, within 5% of the paper's
    start, and the default noise gives about the paper's residual sum of squares, 3e8.

    Parameters
    ----------
    noise : float, default=1300.0
        The standard deviation of the noise.
    random_state : int, RandomState instance or None, default=None
        Seeds the noise.

    Returns
    -------
    Bunch
        `X`, `y`, `signal`, `nonlinear_params` (p1 to p8), `coef` (a1 to a6), and the paper's
        `start` for the nonlinear parameters.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_mossbauer
    >>> make_mossbauer(random_state=0).X.shape
    (188, 1)
    """
    t = np.arange(1.0, 189.0)
    start = np.array([80.0, 49.0, 5.0, 81.0, 24.0, 9.5, 100.0, 4.0])
    p = np.array([81.5, 50.5, 5.2, 79.0, 23.2, 9.1, 98.0, 4.15])
    coef = np.array([1.75e6, 60.0, -0.3, 1.2e5, 8e4, 5e4])
    dips = [_doublet(t, *p[:3]), _doublet(t, *p[3:6]), _lorentzian(t, *p[6:])]
    signal = np.polynomial.polynomial.polyval(t, coef[:3]) - coef[3:] @ dips
    return _observe(t, signal, noise, random_state, nonlinear_params=p, coef=coef, start=start)


def make_projectile(*, noise: float = 2e-4, random_state: _Seed = None) -> Bunch:
    """Simulate the pitch and yaw of a symmetric projectile, each second for 25 seconds.

    They are the real and imaginary parts of ``k4 + 1j*k5`` plus the sum, for i = 1 to 3, of
    ``k_i * exp(lambda_i*t + 1j*(omega_i*t + delta_i))``.

    Parameters
    ----------
    noise : float, default=2e-4
        The standard deviation of the noise.
    random_state : int, RandomState instance or None, default=None
        Seeds the noise.

    Returns
    -------
    Bunch
        `X`; `y` and `signal`, of shape (26, 2), with pitch first; and the 14 `params`, their
        `param_names` and a `start` for them.

    Examples
    --------
    >>> from sklearn_varpro.datasets import make_projectile
    >>> data = make_projectile(random_state=0)
    >>> data.y.shape, data.param_names[4:7]
    ((26, 2), ['k5', 'lambda1', 'lambda2'])
    """
    t = _indices(26)
    sizes = {"k": 5, "lambda": 3, "omega": 3, "delta": 3}
    names = [f"{stem}{i + 1}" for stem, size in sizes.items() for i in range(size)]
    params = np.array([0.2, 0.1, 0.05, 1e-4, 1e-4, -0.1, -0.05, -0.025, 0.25, 0.5, 1, 0, 0, 0])
    start = np.array([0.5, 0.25, 0.125, 0, 0, -0.15, -0.06, -0.03, 0.26, 0.55, 0.95, *[0.01] * 3])
    k, bias, growth, omega, delta = np.split(params, [3, 5, 8, 11])
    attitude = np.exp(np.outer(t, growth + 1j * omega) + 1j * delta) @ k
    signal = np.column_stack([attitude.real, attitude.imag]) + bias
    return _observe(t, signal, noise, random_state, params=params, param_names=names, start=start)


def _observe(
    t: np.ndarray, signal: np.ndarray, noise: float, random_state: _Seed, **truth: Any
) -> Bunch:
    """Add noise to a signal and bundle it with its true parameters."""
    if not 0 <= check_scalar(noise, "noise", Real) < math.inf:
        raise ValueError(f"noise must be finite and non-negative, not {noise}.")
    rng = check_random_state(random_state)
    y = signal + noise * rng.standard_normal(signal.shape)
    if np.iscomplexobj(signal):
        y += 1j * noise * rng.standard_normal(signal.shape)
    return Bunch(X=t[:, None], y=y, signal=signal, noise=noise, **truth)


def _add_outliers(data: Bunch, n_outliers: int, rng: np.random.RandomState) -> Bunch:
    """Move distinct random observations up or down by 0.1."""
    check_scalar(n_outliers, "n_outliers", Integral, min_val=0, max_val=len(data.y))
    data.outliers = np.sort(rng.choice(len(data.y), n_outliers, replace=False))
    data.y[data.outliers] += rng.choice([-0.1, 0.1], n_outliers)
    return data


def _modes(
    rates: np.ndarray, frequencies: np.ndarray, amplitudes: np.ndarray, real: bool
) -> dict[str, np.ndarray]:
    """Describe modes by their poles. A real mode shares its amplitude with its conjugate."""
    poles = -rates + 2j * np.pi * frequencies
    if real:
        poles = np.concatenate([poles[::-1].conj(), poles])
        amplitudes = np.concatenate([amplitudes[::-1].conj(), amplitudes]) / 2
    return {"poles": poles, "amplitudes": amplitudes, "rates": rates, "frequencies": frequencies}


def _superpose(t: np.ndarray, modes: dict[str, np.ndarray]) -> np.ndarray:
    return np.exp(np.outer(t, modes["poles"])) @ modes["amplitudes"]


def _spaced_frequencies(
    n_modes: int, n_samples: int, real: bool, rng: np.random.RandomState
) -> np.ndarray:
    """Draw ascending frequencies two bins apart, and one bin inside the edges of the band.

    Sorted uniform draws over the room left by the gaps, with the gaps put back, need no rejection.
    """
    band = n_samples / 2 if real else n_samples
    if 2 * n_modes > band:
        raise ValueError(
            f"n_modes={n_modes} modes cannot be two Fourier bins apart with "
            f"n_samples={n_samples}; at most {int(band // 2)} can."
        )
    bins = np.sort(rng.uniform(0, band - 2 * n_modes, n_modes)) + 2 * np.arange(n_modes) + 1
    return bins / n_samples - (0 if real else 0.5)


def _lorentzian(t: np.ndarray, center: float, width: float) -> np.ndarray:
    return 1 / (1 + ((center - t) / width) ** 2)


def _doublet(t: np.ndarray, center: float, splitting: float, width: float) -> np.ndarray:
    half = splitting / 2
    return _lorentzian(t, center + half, width) + _lorentzian(t, center - half, width)


def _indices(n_samples: int) -> np.ndarray:
    return np.arange(check_scalar(n_samples, "n_samples", Integral, min_val=1), dtype=float)


def _unit_interval(n_samples: int) -> np.ndarray:
    return np.linspace(0, 1, check_scalar(n_samples, "n_samples", Integral, min_val=1))


def _check_positive(value: float, name: str) -> float:
    if not 0 < check_scalar(value, name, Real) < math.inf:
        raise ValueError(f"{name} must be finite and positive, not {value}.")
    return value
