"""
Classifying ringdowns in a pipeline
===================================

A cracked part rings a little lower than a sound one, and dies away sooner. Each tap has its own
strength and phase, which hides this from a linear classifier of the raw samples.
:class:`~sklearn_varpro.VarProFeatures` turns each record into its fitted parameters, where the
classes lie apart. The data are simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_varpro import SignalBasisVarPro, VarProFeatures

rng = np.random.default_rng(0)
t, cracked = np.arange(200) / 2000, np.arange(300) % 2 == 1
rate = rng.normal(np.where(cracked, 38, 28), 3)[:, None]
frequency = rng.normal(np.where(cracked, 176, 181), 2)[:, None]
strength, phase = rng.uniform(0.5, 1.5, (300, 1)), rng.uniform(0, 2 * np.pi, (300, 1))
signals = strength * np.exp(-rate * t) * np.cos(2 * np.pi * frequency * t + phase)
signals += rng.normal(0, 0.05, signals.shape)

features = VarProFeatures(SignalBasisVarPro(1, basis="damped-sinusoid"), times=t)
for name, steps in [("raw samples", []), ("fitted parameters", [features])]:
    pipeline = make_pipeline(*steps, StandardScaler(), LogisticRegression(max_iter=1000))
    print(f"Accuracy on {name}: {cross_val_score(pipeline, signals, cracked).mean():.0%}")

# %%
# Two of the features, the frequency and the rate, carry the difference.

table = features.fit_transform(signals)
fitted = dict(zip(features.get_feature_names_out(), table.T, strict=True))
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for rows, name, color, marker, dashes in [
    (~cracked, "Sound", "#0072B2", "o", "-"),
    (cracked, "Cracked", "#D55E00", "^", "--"),
]:
    left.plot(1e3 * t, signals[rows][0], dashes, color=color, lw=1, label=name)
    points = fitted["frequency_0"][rows], fitted["rate_0"][rows]
    right.plot(*points, marker, color=color, ms=4, label=name)
left.set(xlabel="Time (ms)", ylabel="Response")
right.set(xlabel="Fitted frequency (Hz)", ylabel="Fitted decay rate (per s)")
for ax in (left, right):
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
plt.show()
