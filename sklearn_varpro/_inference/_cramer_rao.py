"""The least variance that any unbiased estimator can have, for planning a measurement."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from sklearn_varpro._checks import check_numbers, check_reals
from sklearn_varpro._engine._point import locate, plain_job, read_times
from sklearn_varpro._engine._problem import Reading, Training
from sklearn_varpro._engine._samples import Chunk
from sklearn_varpro._engine._start import given_starts
from sklearn_varpro._inference._layout import Layout
from sklearn_varpro._inference._result import Result, Shape
from sklearn_varpro._status import CODES, announce
from sklearn_varpro.bases._base import Basis


def cramer_rao_bound(
    basis: Basis,
    X: ArrayLike,
    nonlinear_params: ArrayLike,
    coef: ArrayLike,
    noise_std: ArrayLike | str = 1.0,
    *,
    known_poles: ArrayLike | None = None,
) -> Bunch:
    """Return the Cramér-Rao bound on the parameters of a model at given times.

    Parameters
    ----------
    basis : basis
        From :mod:`sklearn_varpro.bases`. Add ``Polynomial(0)`` for an unknown offset.
    X : array-like of shape (n_samples,) or (n_samples, n_features)
        The times of the planned measurement.
    nonlinear_params : array-like
        The true values, in the form of an estimator's ``init``.
    coef : array-like
        The true coefficients at time 0, in the order of the terms: for a real oscillation that
        of the cosine and then of the sine. If they are complex, so is the signal.
    noise_std : float, array-like of shape (n_samples,) or "poisson", default=1.0
        The deviation of Gaussian noise (if complex, of either part), or the noise of counts.
    known_poles : array-like of complex, optional
        Poles that will be known, whose coefficients end `coef`.

    Returns
    -------
    Bunch
        ``param_names``, ``params``, and the least ``stderr`` and ``covariance``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import cramer_rao_bound
    >>> from sklearn_varpro.bases import Decays
    >>> bound = cramer_rao_bound(Decays(1), np.linspace(0, 5, 100), [1.0], [2.0], 0.1)
    >>> bound.param_names, bound.stderr.round(3)
    (['rate_0', 'amplitude_0'], array([0.031, 0.043]))
    """
    X, coef = read_times(X), check_numbers("coef", coef).ravel()
    job = plain_job(basis, X, np.zeros(len(X), coef.dtype), None, known_poles, False)
    evaluator, x = locate(job.plan, nonlinear_params)
    places = [i - evaluator.k for term in Layout(job.plan, evaluator.kinds).terms for i in term.c]
    if len(places) != len(coef.view(float)):
        count = len(places) // (1 + job.samples.is_complex)
        raise ValueError(f"coef has {len(coef)} values, but the basis has {count} columns.")
    curve = evaluator.curve(evaluator.with_coefficients(x, coef.view(float)[np.argsort(places)]))
    if not np.isfinite(curve).all():
        raise ValueError("The model is not finite at these times. Measure them from its origin.")

    if isinstance(noise_std, str) and noise_std == "poisson":
        if job.samples.is_complex or not (curve > 0).all():
            raise ValueError('noise_std="poisson" needs a model that is real and positive.')
        deviations = np.sqrt(curve)
    else:
        deviations = check_reals("noise_std", noise_std)
        if deviations.shape not in ((), (len(X),)) or not (deviations > 0).all():
            raise ValueError("noise_std must be a positive number, or one for each sample.")
        rows = job.samples.index
        deviations = np.broadcast_to(deviations, len(X))[rows]

    # The bound is the covariance that a fit to the noise-free curve reports.
    job = job._replace(chunk=Chunk(curve[None], deviations[None] ** -2.0))
    fits = job.but(
        given_starts(job.plan, nonlinear_params, None), max_iter=0, absolute_sigma=True
    ).run()
    codes = fits.statistic("status")
    announce(codes * (codes != CODES["max_iter"]), single=True)
    shape = Shape([0], None, single=True, shared=False, is_optimum=True)
    result = Result(job.plan.spec, job.options, fits, Training(X, None, None), Reading(), shape)
    params, stderr = (result.by_name(table)[0] for table in (fits.params, fits.stderr))
    return Bunch(
        param_names=result.names, params=params, stderr=stderr, covariance=result.covariance()[0]
    )
