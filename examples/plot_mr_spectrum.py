"""
The lines of a magnetic resonance spectrum
==========================================

A free induction decay is a complex signal with one damped exponential for each line. Fitting it in
time gives every line's frequency and relaxation time with an error bar, and tells how many lines
there are. The data are simulated, from the six metabolites in Ning's report.
"""

import matplotlib.pyplot as plt

from sklearn_varpro import SignalBasisVarPro
from sklearn_varpro.datasets import make_metabolites
from sklearn_varpro.plotting import OrderDisplay, PoleDisplay, SpectrumDisplay

data = make_metabolites(random_state=0)
model = SignalBasisVarPro(fit_intercept=False).fit(data.X, data.y)

print(f"{model.order_} lines")
for frequency, rate, error in zip(
    model.frequencies_, model.rates_, model.rates_stderr_, strict=True
):
    print(f"{frequency:7.1f} Hz   T2 = {1e3 / rate:3.0f} +/- {1e3 * error / rate**2:2.0f} ms")

# %%
# Broad, weak lines have the least certain rates. A seventh line would cost more than it explains.

figure, axes = plt.subplot_mosaic("SS;PO", figsize=(9, 6.5), layout="constrained")
SpectrumDisplay.from_estimator(model, time_unit="s", ax=axes["S"])
PoleDisplay.from_estimator(model, time_unit="s", ax=axes["P"])
OrderDisplay.from_estimator(model, ax=axes["O"])
plt.show()
