import importlib
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from sklearn_varpro import (
    ConvergenceWarning,
    LevenbergMarquardt,
    PredictionFilterVarPro,
    SignalBasisVarPro,
    SNLSRegressor,
    datasets,
)
from sklearn_varpro.plotting import FitDisplay, OrderDisplay, PoleDisplay, SpectrumDisplay

DISPLAYS = [FitDisplay, SpectrumDisplay, PoleDisplay, OrderDisplay]
T = np.linspace(0, 6, 80)
X = T[:, None]


@pytest.fixture(autouse=True)
def agg():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture
def y(rng):
    return 2 * np.exp(-0.5 * T) + 3 * np.exp(-4 * T) + 1 + rng.normal(0, 0.01, len(T))


def decays(order=2, **arguments):
    return SignalBasisVarPro(order, basis="decay", **arguments)


def legend(display):
    return [text.get_text() for text in display.legend_.get_texts()]


def test_fit_draws_data_curve_band_components_and_residuals(y):
    model = decays().fit(X, y)
    display = FitDisplay.from_estimator(model, level=0.9)
    x, curve = display.fit_line_.get_data()
    expected, std = model.predict(x[:, None], return_std=True)
    assert_array_equal(display.data_line_.get_data(), [T, y])
    assert_allclose(curve, expected)
    assert_allclose(display.residual_line_.get_ydata(), y - model.predict(X))
    terms = [line.get_ydata() for line in display.component_lines_]
    assert_allclose(terms, model.components(x[:, None]).T)
    outline, reach = display.band_.get_paths()[0].vertices, stats.t.ppf(0.95, 75) * std
    assert_allclose(
        abs(outline[:, 1] - np.interp(outline[:, 0], x, curve)), np.interp(outline[:, 0], x, reach)
    )
    assert legend(display) == ["Data", "Fit", "90% band", "Decay 0", "Decay 1"]


@pytest.mark.parametrize("part", ["real", "imag"])
def test_fit_draws_a_part_of_complex_data_and_leaves_out_nan(part):
    data = datasets.make_random_modes(2, random_state=0)
    data.y[5] = np.nan
    model = SignalBasisVarPro(2, nan_policy="omit").fit(data.X, data.y)
    display = FitDisplay.from_estimator(model, part=part)
    residuals = getattr(data.y - model.predict(data.X), part)
    residuals[5] = np.nan
    assert_allclose(display.residual_line_.get_ydata(), residuals)
    assert np.isnan(display.data_line_.get_ydata()[5])
    assert part in display.ax_.get_ylabel()


@pytest.mark.parametrize("again", [False, True])
def test_weights_scale_residuals_and_masks_hide_samples(y, rng, again):
    weights = rng.uniform(1, 4, len(y))
    weights[3] = 0
    masked = np.ma.masked_array(y, np.arange(len(y)) == 7)
    model = decays().fit(X, masked, weights)
    before = y.copy()
    display = FitDisplay.from_estimator(model, *((X, masked) if again else ()))
    expected = (y - model.predict(X)) * np.sqrt(weights)
    expected[[3, 7]] = np.nan
    assert_allclose(display.residual_line_.get_ydata(), expected)
    assert np.flatnonzero(np.isnan(display.data_line_.get_ydata())).tolist() == [3, 7]
    assert "Scaled" in display.residual_ax_.get_ylabel()
    assert_array_equal(y, before)


def test_counts_have_pearson_residuals(y, rng):
    counts = rng.poisson(500 * y)
    model = decays(loss="poisson").fit(X, counts)
    mean = model.predict(X)
    assert_allclose(FitDisplay.from_estimator(model).residuals, (counts - mean) / np.sqrt(mean))


def test_held_out_data(y):
    model = decays().fit(X[::2], y[::2], np.full(40, 4.0))
    display = FitDisplay.from_estimator(model, X[1::2], y[1::2])
    assert_allclose(display.residuals, y[1::2] - model.predict(X[1::2]))


@pytest.mark.parametrize("multioutput", ["independent", "shared"])
def test_target_chooses_a_column(y, rng, multioutput):
    Y, weights = np.column_stack([y, 3 * y + 1]), rng.uniform(1, 2, (len(y), 2))
    model = decays(multioutput=multioutput).fit(X, Y, weights)
    display = FitDisplay.from_estimator(model, target=-1)
    assert_allclose(display.residuals, ((Y - model.predict(X)) * np.sqrt(weights))[:, 1])
    assert_allclose(display.y_fit, model.predict(display.x_fit[:, None])[:, 1])
    with pytest.raises(ValueError, match="Choose one by target"):
        FitDisplay.from_estimator(model)
    with pytest.raises(ValueError, match="Pass them all"):
        FitDisplay.from_estimator(model, X, y, target=1)


def test_a_large_batch_needs_y_again(y):
    Y = np.outer(y, np.linspace(1, 2, 3400))
    model = decays(init=[0.5, 4]).fit(X, Y)
    with pytest.raises(ValueError, match="Pass y="):
        FitDisplay.from_estimator(model, target=9)
    assert_array_equal(FitDisplay.from_estimator(model, y=Y, target=9).y, Y[:, 9])


def test_vector_valued_model(rng):
    def circle(t, a, k):
        return a * np.column_stack([np.cos(k * t), np.sin(k * t)])

    Y = circle(T, 2, 1) + rng.normal(0, 0.05, (len(T), 2))
    model = LevenbergMarquardt(circle, [1, 1.1]).fit(X, Y)
    display = FitDisplay.from_estimator(model, target=1)
    assert_allclose(display.residuals, (Y - model.predict(X))[:, 1])
    assert_allclose(display.y_fit, circle(display.x_fit, *model.params_)[:, 1], atol=1e-12)
    assert display.component_lines_ == []


@pytest.mark.parametrize(
    "func", [lambda t, a: a * np.cumsum(np.exp(-t)), lambda t, a: a * np.exp(-T) + 0 * t]
)
def test_a_function_that_holds_only_at_the_samples_is_drawn_there(func, y):
    model = LevenbergMarquardt(func, [1]).fit(X, y)
    assert_allclose(FitDisplay.from_estimator(model).fit_line_.get_data(), [T, model.predict(X)])


def test_several_predictors_are_drawn_against_the_fitted_value(rng):
    table = rng.normal(size=(40, 2))
    y = table @ [1, 2] + rng.normal(0, 0.1, 40)
    model = LevenbergMarquardt().fit(table, y)
    display = FitDisplay.from_estimator(model)
    assert_allclose(display.data_line_.get_data(), [model.predict(table), y])
    with pytest.raises(ValueError, match="one predictor"):
        SpectrumDisplay.from_estimator(model)


def test_dates_and_awkward_names(y):
    dates = pd.DataFrame({r"$\no$": pd.date_range("2020-01-01", periods=len(y))})
    model = decays().fit(dates, y)
    display = FitDisplay.from_estimator(model, dates, pd.Series(y, name="$a_b_c$"))
    assert_array_equal(display.x, dates.iloc[:, 0].to_numpy())
    display.components = {r"_$\no$": display.y_fit}
    display.plot().figure_.canvas.draw()
    assert legend(display)[-1] == r"_\$\no\$"
    assert SpectrumDisplay.from_estimator(model).ax_.get_xlabel() == "Frequency (Hz)"
    with pytest.raises(ValueError, match="counted in seconds"):
        PoleDisplay.from_estimator(model, time_unit="day")


@pytest.mark.parametrize(
    ("t", "scale"),
    [
        (np.geomspace(1e-3, 10, 50), "log"),
        (np.append(0, np.geomspace(1e-3, 10, 50)), "symlog"),
        (np.linspace(1e-3, 10, 50), "linear"),
    ],
)
def test_log_spaced_times_get_a_logarithmic_axis(t, scale, rng):
    model = decays(1).fit(t[:, None], np.exp(-t) + rng.normal(0, 0.01, len(t)))
    assert FitDisplay.from_estimator(model).residual_ax_.get_xscale() == scale


def test_a_long_record_keeps_every_sample_and_a_light_band():
    x = np.arange(100_000.0)
    y = np.sin(x)
    display = FitDisplay(x, y, 0 * y, x, y, band=np.full(len(x), 0.5)).plot()
    outline = display.band_.get_paths()[0].vertices
    assert len(display.data_line_.get_xdata()) == len(x) > 5 * len(outline)
    assert_allclose([outline[:, 1].min(), outline[:, 1].max()], [y.min() - 0.5, y.max() + 0.5])


def test_given_axes_are_used(y):
    model, (figure, pair) = decays().fit(X, y), plt.subplots(2)
    display = FitDisplay.from_estimator(model, ax=pair)
    assert [display.ax_, display.residual_ax_] == figure.axes
    for ax in (plt.subplots()[1], plt.figure().add_axes((0.1, 0.1, 0.8, 0.8))):
        assert display.plot(ax).ax_ is ax
        assert display.residual_ax_.get_position().y1 < ax.get_position().y0


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("times", ["even", "gapped", "uneven"])
def test_spectrum_is_the_weighted_fourier_sum(times, real, rng):
    t = np.arange(200.0)
    t = {"even": t, "gapped": t[t % 50 < 35], "uneven": rng.uniform(0, 200, 200)}[times] + 1000
    y = 3 * np.exp(-0.4j * np.pi * t) + rng.normal(0, 0.1, len(t))
    y, weights = y.real + 5 if real else y, rng.uniform(1, 2, len(t))
    model = SignalBasisVarPro(1, basis="sinusoid").fit(t[:, None], y, weights)
    display = SpectrumDisplay.from_estimator(model)
    fit, f = model.predict(t[:, None]), display.frequencies
    kernel = np.exp(-2j * np.pi * np.outer(f, t)) * weights / weights.sum() * (1 + real)
    lines = [display.data_line_, display.fit_line_, display.residual_line_]
    for line, signal in zip(lines, [y, fit, y - fit], strict=True):
        expected = abs(kernel @ (signal - real * np.average(signal, weights=weights)))
        assert_allclose(line.get_ydata(), expected, atol=1e-7)
    assert_allclose(display.fitted_markers_.get_xdata(), model.frequencies_)
    assert f[display.data.argmax()] == pytest.approx(0.2 if real else -0.2, abs=0.005)


@pytest.mark.parametrize("estimator", [SignalBasisVarPro, PredictionFilterVarPro, SNLSRegressor])
def test_poles_and_order(estimator):
    data = datasets.make_stepped_sine(random_state=0)
    model = estimator(known_poles=data.known_poles).fit(data.X, data.y)
    poles = PoleDisplay.from_estimator(model)
    points, _, bars = poles.errorbar_
    assert_allclose(points.get_xydata().T, [model.frequencies_, model.rates_])
    for axis, errors in enumerate([model.frequencies_stderr_, model.rates_stderr_]):
        lengths = np.ptp(bars[axis].get_segments(), axis=1)[:, axis]
        assert_allclose(lengths, 2 * stats.t.ppf(0.975, 400 - len(model.params_)) * errors)
    assert_allclose(poles.known_markers_.get_xydata(), [[50, 0]])

    order, path = OrderDisplay.from_estimator(model), model.criterion_path_
    assert_allclose(order.line_.get_ydata(), (path - np.nanmin(path))[np.isfinite(path)])
    assert_allclose(order.chosen_marker_.get_xydata(), [[4, 0]])


def test_shared_poles_and_order_need_no_target(y, rng):
    Y = np.column_stack([y, 2 * y + rng.normal(0, 0.02, len(y))])
    model = decays("auto", multioutput="shared").fit(X, Y)
    assert_allclose(PoleDisplay.from_estimator(model).rates, model.rates_)
    assert_array_equal(OrderDisplay.from_estimator(model).criterion_path, model.criterion_path_)


@pytest.mark.parametrize(("error", "scale"), [(0.1, "log"), (2, "linear")])
def test_rates_over_decades_get_a_logarithmic_axis_if_their_bars_allow(error, scale):
    assert PoleDisplay([1, 500], [0, 0], rate_errors=[error, 9]).plot().ax_.get_yscale() == scale


def test_a_curve_that_failed_is_refused(y):
    with pytest.warns(ConvergenceWarning):
        model = decays(nan_policy="omit").fit(X, np.column_stack([y, np.nan * y]))
    with pytest.raises(ValueError, match="Curve 1 could not be fitted"):
        FitDisplay.from_estimator(model, target=1)


def test_a_pole_of_infinite_error_is_set_apart():
    display = PoleDisplay([1, 2], [3, 4], rate_errors=[0.1, np.inf]).plot()
    assert display.errorbar_[0].get_xydata().tolist() == [[3, 1]]
    assert display.undetermined_markers_.get_xydata().tolist() == [[4, 2]]


@pytest.mark.parametrize("display", DISPLAYS)
def test_only_fitted_estimators_of_this_package_are_drawn(display, y):
    with pytest.raises(NotFittedError):
        display.from_estimator(decays())
    with pytest.raises(TypeError, match="got Ridge"):
        display.from_estimator(Ridge().fit(X, y))


@pytest.mark.parametrize(
    ("display", "arguments", "message"),
    [
        (FitDisplay, {"components": True}, "no components"),
        (FitDisplay, {"part": "imag"}, "needs complex"),
        (FitDisplay, {"level": 95}, "between 0 and 1"),
        (FitDisplay, {"X": X}, "without y"),
        (FitDisplay, {"target": 1}, "target must be"),
        (FitDisplay, {"y": 1j * T}, "y is complex"),
        (FitDisplay, {"y": np.nan * T}, "nothing to draw"),
        (SpectrumDisplay, {"max_frequency": 1e12}, "Lower max_frequency"),
        (SpectrumDisplay, {"max_frequency": 0.01}, "below the resolution"),
        (PoleDisplay, {}, "no poles"),
        (OrderDisplay, {}, "did not choose"),
    ],
)
def test_refusals_name_the_cause_and_leave_no_figure(display, arguments, message, y):
    with pytest.raises(ValueError, match=message):
        display.from_estimator(LevenbergMarquardt().fit(X, y), **arguments)
    assert not plt.get_fignums()


def test_mismatched_arrays_are_refused():
    with pytest.raises(ValueError, match=r"rates \(2,\), frequencies \(1,\)"):
        PoleDisplay([1, 2], [3]).plot()


def test_dates_too_close_for_matplotlib_are_drawn_as_seconds(y):
    dates = np.datetime64("2020-01-01", "ns") + 5 * np.arange(len(y))
    display = FitDisplay.from_estimator(decays().fit(dates[:, None], y))
    assert_allclose(display.data_line_.get_xdata(), 5e-9 * np.arange(len(y)))


def test_matplotlib_is_needed_only_to_draw(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("sklearn_varpro.plotting")
        for name in list(sys.modules):
            if name.startswith("matplotlib"):
                patch.setitem(sys.modules, name, None)
            elif name.startswith("sklearn_varpro.plotting"):
                patch.delitem(sys.modules, name)
        display = importlib.import_module("sklearn_varpro.plotting").OrderDisplay([1, 0], 1)
        with pytest.raises(ImportError, match=r"sklearn-varpro\[plot\]"):
            display.plot()
