"""
Fluorescence lifetimes from photon counts
=========================================

A photon-counting histogram is the true decay blurred by the instrument's response, with Poisson
noise. :class:`~sklearn_varpro.bases.ConvolvedDecays` takes the response into the model and fits
its delay, and ``loss="poisson"`` stays unbiased where the counts are few. The data are simulated,
with lifetimes of 0.8 and 3.5 ns.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_varpro import SignalBasisVarPro
from sklearn_varpro.bases import ConvolvedDecays
from sklearn_varpro.plotting import FitDisplay

t = np.arange(600) * 0.05
irf = np.exp(-0.5 * ((t - 2) / 0.15) ** 2) + 0.1 * np.exp(-0.5 * ((t - 2.5) / 0.25) ** 2)
decay = 6000 * np.exp(-t / 0.8) + 2500 * np.exp(-t / 3.5)
counts = np.random.default_rng(0).poisson(np.convolve(irf / irf.sum(), decay)[: len(t)] + 4)

model = SignalBasisVarPro(basis=ConvolvedDecays(2, irf), fit_intercept=True, loss="poisson")
model.fit(t[:, None], counts)
for rate, error in zip(model.rates_, model.rates_stderr_, strict=True):
    print(f"Lifetime: {1 / rate:.3f} +/- {error / rate**2:.3f} ns")

# %%
# Each residual is divided by its Poisson deviation, so a sound fit leaves an even strip of them.

display = FitDisplay.from_estimator(model)
display.ax_.set(yscale="log", ylim=(0.7, 1e4), ylabel="Counts")
display.residual_ax_.set_xlabel("Time (ns)")
plt.show()
