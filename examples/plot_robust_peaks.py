"""
Your own model, with outliers
=============================

Bases add up to a model: here two overlapping peaks on a sloping background. The spectrum is
simulated, and one sample in twelve is struck by a spike, as by a cosmic ray. The squared loss
bends toward the spikes. ``loss="cauchy"`` finds the scale of the noise and all but ignores them.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_varpro import SignalBasisVarPro
from sklearn_varpro.bases import Gaussians, Polynomial
from sklearn_varpro.plotting import FitDisplay

rng = np.random.default_rng(0)
x = np.linspace(500, 600, 240)
centers, sigmas, heights = np.array([540, 558]), np.array([6, 9]), np.array([3, 2])
truth = np.exp(-0.5 * ((x[:, None] - centers) / sigmas) ** 2) @ heights + 0.5 + 0.004 * (x - 500)
y = truth + rng.normal(0, 0.05, len(x))
y[rng.choice(len(x), 20, replace=False)] += rng.uniform(1, 3, 20)

# %%
# The same model is fitted under each loss, and compared with the noise-free curve.

figure, axes = plt.subplots(1, 2, figsize=(11, 4.8), sharey=True, layout="constrained")
for ax, loss in zip(axes, ["squared", "cauchy"], strict=True):
    model = SignalBasisVarPro(basis=Gaussians(2) + Polynomial(1), loss=loss).fit(x[:, None], y)
    error = np.sqrt(np.mean((model.predict(x[:, None]) - truth) ** 2))
    print(f"{loss:8} centre, width, centre, width: {model.nonlinear_params_.round(1)}")
    display = FitDisplay.from_estimator(model, ax=ax)
    display.legend_.set_title(f'loss="{loss}": {error:.3f} from the truth (rms)')
    display.ax_.set_ylabel("Intensity")
    display.residual_ax_.set_xlabel("Wavelength (nm)")
plt.show()
