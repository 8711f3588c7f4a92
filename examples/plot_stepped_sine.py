"""
A stepped-sine response, with no start and no order
===================================================

A transducer is driven by a sine of 50 Hz, switched on at time zero, and rings at its own
resonances before it settles. The drive is known; the number of resonances, their frequencies and
their rates of decay are not. The data are simulated.
"""

import matplotlib.pyplot as plt

from sklearn_varpro import SignalBasisVarPro
from sklearn_varpro.datasets import make_stepped_sine
from sklearn_varpro.plotting import FitDisplay, SpectrumDisplay

data = make_stepped_sine(random_state=0)
model = SignalBasisVarPro(known_poles=data.known_poles).fit(data.X, data.y)
print(model.summary())

print(f"\n{'':16}{'fitted':>9}{'error':>9}{'true':>9}")
for name, *columns in [
    ("frequency (Hz)", model.frequencies_, model.frequencies_stderr_, data.frequencies),
    ("rate (1/s)", model.rates_, model.rates_stderr_, data.rates),
]:
    for fitted, error, true in zip(*columns, strict=True):
        print(f"{name:16}{fitted:9.3f}{error:9.3f}{true:9.3f}")

# %%
# The residual is flat in time and in frequency, so no resonance has been missed.

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
fit = FitDisplay.from_estimator(model, ax=left)
fit.ax_.set_ylabel("Response")
fit.residual_ax_.set_xlabel("Time (s)")
SpectrumDisplay.from_estimator(model, time_unit="s", ax=right)
figure.savefig("stepped_sine.png", dpi=150)
print("\nSaved the plot as stepped_sine.png in the working directory.")
