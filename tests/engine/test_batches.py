import gc
import os
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info

from sklearn_varpro import (
    ConvergenceWarning,
    PredictionFilterVarPro,
    SignalBasisVarPro,
    SNLSRegressor,
)
from sklearn_varpro._engine import _batch

T = np.linspace(0, 8, 64)
X = T[:, None]


def decays(rng, count):
    rates = rng.uniform([0.3, 2], [0.5, 3], (count, 2))
    return np.exp(-T[:, None, None] * rates) @ [1, 2] + 0.1 + rng.normal(
        0, 0.005, (64, count)
    ), rates


@pytest.mark.parametrize("estimator", [SignalBasisVarPro, PredictionFilterVarPro, SNLSRegressor])
def test_columns_of_different_orders_are_their_own_fits(estimator, rng, monkeypatch):
    monkeypatch.setattr(_batch, "CHUNK_SIZE", 1)
    Y = np.column_stack(
        [0 * T, np.exp(-T), np.exp(-0.2 * T) * np.cos(5 * T) + np.exp(-T), np.cos(3 * T)]
    )
    Y, weights = Y + rng.normal(0, 0.01, Y.shape), rng.uniform(0.5, 2, Y.shape)
    Y[rng.random(Y.shape) < 0.1] = np.nan
    batch = estimator(nan_policy="omit").fit(X, Y, weights)
    assert_array_equal(batch.order_, [0, 1, 3, 2])
    for i, (y, w) in enumerate(zip(Y.T, weights.T, strict=True)):
        alone = estimator(nan_policy="omit").fit(X, y, w)
        places = [batch.param_names_.index(name) for name in alone.param_names_]
        assert np.isnan(np.delete(batch.params_[i], places)).all()
        assert_allclose((batch.params_[i, places] - alone.params_) / alone.stderr_, 0, atol=1e-3)
        assert_allclose(
            batch.covariance_[i][np.ix_(places, places)], alone.covariance_, 1e-3, 1e-10
        )
        assert_allclose(batch.poles_[i, : alone.order_], alone.poles_, rtol=1e-5)
        assert np.isnan(batch.poles_[i, alone.order_ :]).all()
        assert_allclose(
            batch.predict(X, return_std=True)[1][:, i],
            alone.predict(X, return_std=True)[1],
            rtol=1e-4,
        )
        assert_allclose(
            np.nansum(batch.components(X)[i], axis=1), alone.components(X).sum(axis=1), atol=1e-6
        )
    assert "medians over 4 curves" in str(batch.summary())


def test_a_start_for_each_column(rng):
    Y, rates = decays(rng, 2)
    starts = np.array([rates[0], rates[1, ::-1]])
    assert_allclose(
        SignalBasisVarPro(basis="decay", init=starts).fit(X, Y).nonlinear_params_, starts, rtol=0.05
    )
    assert_allclose(SignalBasisVarPro(init=-starts).fit(X, Y).nonlinear_params_, -starts, rtol=0.05)


def test_bad_curves_do_not_stop_the_rest(rng):
    Y, _ = decays(rng, 6)
    clean = SignalBasisVarPro(2, basis="decay").fit(X, Y)
    Y[:, 1], Y[3:, 2], Y[5, 3], Y[:, 4] = np.nan, np.nan, np.inf, 1.0
    with pytest.warns(ConvergenceWarning, match="4 of 6 curves") as caught:
        model = SignalBasisVarPro(2, basis="decay", nan_policy="omit").fit(X, Y)
    assert len(caught) == 1
    assert list(model.status_[:4]) == [
        "converged",
        "too_few_samples",
        "too_few_samples",
        "invalid_data",
    ]
    assert_array_equal(model.params_[[0, 5]], clean.params_[[0, 5]])
    assert np.isnan(model.params_[1:4]).all()
    assert np.isnan(model.predict(X)[:, 1:4]).all()
    assert np.isnan(model.confidence_intervals(method="profile")[1:4]).all()
    assert "too_few_samples" in str(model.summary(1))


@pytest.mark.parametrize(
    "arguments", [{"basis": "decay"}, {"order": 2}, {"order": 2, "basis": "decay", "loss": "huber"}]
)
def test_results_are_identical_for_any_number_of_jobs(arguments, rng, capsys):
    Y, _ = decays(rng, 150)
    threads = threadpool_info()
    one = SignalBasisVarPro(**arguments).fit(X, Y)
    for n_jobs in (2, 3):
        many = SignalBasisVarPro(n_jobs=n_jobs, verbose=1, **arguments).fit(X, Y)
        assert_array_equal(many.params_, one.params_)
        assert_array_equal(many.stderr_, one.stderr_)
    assert "150/150" in capsys.readouterr().err
    assert threadpool_info() == threads


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_dask_workers(rng):
    distributed = pytest.importorskip("distributed")
    Y, _ = decays(rng, 200)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        remote = SignalBasisVarPro(basis="decay", n_jobs=-1).fit(X, Y)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 1
    assert_array_equal(remote.params_, SignalBasisVarPro(basis="decay").fit(X, Y).params_)


@pytest.mark.parametrize("multioutput", ["independent", "shared"])
@pytest.mark.parametrize(("dtype", "order"), [("<f8", "C"), (">f4", "F"), ("u2", "C")])
def test_a_memory_map_is_never_copied(dtype, order, multioutput, rng, tmp_path):
    t = np.linspace(0, 5, 2000)
    Y = np.memmap(tmp_path / "y", dtype, "w+", shape=(2000, 6000), order=order)
    Y[:] = (1000 * np.exp(-t) + 100 + rng.normal(0, 5, 2000))[:, None]
    Y = np.memmap(tmp_path / "y", dtype, "r", shape=Y.shape, order=order)
    tracemalloc.start()
    model = SignalBasisVarPro(basis="decay", init=[0.8], multioutput=multioutput).fit(t[:, None], Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6  # a sixth of Y as float64
    assert_allclose(
        model.rates_,
        SignalBasisVarPro(1, basis="decay").fit(t[:, None], Y[:, 0]).rates_[0],
        rtol=1e-7,
    )
    with pytest.raises(ValueError, match="Pass y="):
        model.confidence_intervals(method="bootstrap")
    with pytest.raises(ValueError, match="differs"):
        model.summary(0, y=Y[::-1])
    assert "rate_0" in str(model.summary(0, y=Y))


@pytest.fixture
def ctrl_c():
    """A process started in the background ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_fit_and_its_threads(n_jobs, rng, ctrl_c):
    Y, before = rng.standard_normal((20_000, 200)), set(threading.enumerate())
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):  # left alone, this would take an hour
        SignalBasisVarPro(60, n_jobs=n_jobs).fit(np.arange(20_000)[:, None], Y)
    deadline = time.monotonic() + 30
    while set(threading.enumerate()) - before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert set(threading.enumerate()) <= before


def test_concurrent_fits_do_not_interfere(rng):
    sets = [decays(rng, 20)[0] for _ in range(8)]

    def fit(Y):
        return SignalBasisVarPro(2).fit(X, Y).params_

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(fit, sets)), list(map(fit, sets)))


@pytest.mark.skipif(
    "LD_PRELOAD" in os.environ or not os.path.exists("/proc/self/statm"),
    reason="needs the plain allocator of Linux",
)
def test_repeated_fits_do_not_leak(rng):
    y = decays(rng, 1)[0][:, 0]

    def resident_after(count):
        for _ in range(count):
            SignalBasisVarPro(basis="decay").fit(X, y).predict(X, return_std=True)
        gc.collect()
        with open("/proc/self/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    before = resident_after(100)
    assert resident_after(1000) - before < 2**20
