"""
A lifetime image: many curves at once
=====================================

Every pixel of this simulated image holds a decay, a mixture of two dyes with lifetimes of 0.7 and
3 ns. Each column of ``y`` is one pixel, and one call fits them all. A single decay for each pixel
maps an apparent lifetime. With ``multioutput="shared"`` the pixels pool their evidence for the two
true lifetimes, and each keeps its own amplitudes.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_varpro import SignalBasisVarPro

t, side = np.linspace(0, 12, 64), 64
row, column = np.mgrid[:side, :side] / side
cells = [(0.3, 0.3, 0.2, 0.7), (0.7, 0.65, 0.22, 0.45), (0.22, 0.78, 0.11, 0.6)]
share = 0.15 + sum(
    height * np.exp(-((np.hypot(row - r, column - c) / radius) ** 4))
    for r, c, radius, height in cells
)
Y = np.outer(np.exp(-t / 3), share) + np.outer(np.exp(-t / 0.7), 1 - share)
Y += np.random.default_rng(0).normal(0, 0.02, Y.shape)

each = SignalBasisVarPro(1, basis="decay", fit_intercept=False).fit(t[:, None], Y)
shared = SignalBasisVarPro(2, basis="decay", fit_intercept=False, multioutput="shared")
shared.fit(t[:, None], Y)
print("Shared lifetimes (ns):", (1 / shared.rates_).round(3))

# %%
# The amplitudes of the shared fit give the slow dye's share in every pixel.

slow = shared.amplitudes_.real[:, shared.rates_.argmin()] / shared.amplitudes_.real.sum(axis=1)
figure, axes = plt.subplots(1, 3, figsize=(10, 3.9), layout="constrained")
fraction = {"vmin": 0, "vmax": 1}
panels = [
    ("Each pixel alone", 1 / each.rates_, "Apparent lifetime (ns)", {"cmap": "magma"}),
    ("Shared lifetimes", slow, "Share of the slow dye", fraction),
    ("Truth", share, "Share of the slow dye", fraction),
]
for ax, (title, values, label, style) in zip(axes, panels, strict=True):
    image = ax.imshow(values.reshape(side, side), **style)
    figure.colorbar(image, label=label, location="bottom", shrink=0.85)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
