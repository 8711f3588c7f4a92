"""
Error bars on two close decays
==============================

Decays with close rates can stand in for each other, so the uncertainty of each rate is lopsided.
Wald's interval is symmetric by construction and cannot show this; the profile and the bootstrap
refit the model, and do. The data are simulated, with rates of 1 and 2 per second.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_varpro import SignalBasisVarPro, cramer_rao_bound
from sklearn_varpro.bases import Decays

rates, amplitudes, noise = np.array([1.0, 2.0]), np.array([1.0, 1.0]), 0.015
t = np.linspace(0, 5, 200)
y = np.exp(-np.outer(t, rates)) @ amplitudes + np.random.default_rng(1).normal(0, noise, len(t))
model = SignalBasisVarPro(basis=Decays(2)).fit(t[:, None], y)

methods = ["wald", "profile", "bootstrap"]
intervals = np.array([model.confidence_intervals(method=method) for method in methods])
for method, (slow, fast, *_) in zip(methods, intervals, strict=True):
    print(f"{method:10} slow rate {slow.round(2)}   fast rate {fast.round(2)}")

# %%
# Before measuring, the Cramér-Rao bound tells how well any unbiased fit could do. Here it shows
# how long a record to spread the 200 samples over.

lengths = np.geomspace(1.5, 40, 40)
bounds = np.array(
    [
        cramer_rao_bound(Decays(2), np.linspace(0, end, len(t)), rates, amplitudes, noise).stderr
        for end in lengths
    ]
)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for i, (name, color, dashes) in enumerate([("Slow", "#0072B2", "-"), ("Fast", "#D55E00", "--")]):
    estimate, style = model.params_[i], {"color": color, "label": f"{name} rate"}
    reach = abs(intervals[:, i] - estimate).T
    left.errorbar([estimate] * 3, range(3), xerr=reach, fmt="os"[i], capsize=4, **style)
    left.axvline(rates[i], color="0.45", ls=":", label=None if i else "Truth")
    right.semilogx(lengths, 100 * bounds[:, i] / rates[i], dashes, **style)
left.set_yticks(range(3), [method.capitalize() for method in methods])
left.set(xlabel="Rate (per s), with 95% intervals", ylim=(2.5, -0.5))
right.set(xlabel="Length of the record (s)", ylabel="Least standard error (%)", ylim=(0, None))
right.set_xticks([2, 5, 10, 20, 40], ["2", "5", "10", "20", "40"])
right.minorticks_off()
for ax in (left, right):
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
plt.show()
