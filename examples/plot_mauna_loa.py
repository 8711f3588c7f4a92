"""
Trend and seasons in the Mauna Loa record
=========================================

These data are measured: the weekly concentration of carbon dioxide at Mauna Loa from 1958 to 2001,
by C. D. Keeling and T. P. Whorf of the Scripps Institution of Oceanography, as statsmodels ships
it. The model is a quadratic trend and two sinusoids, whose periods it is not told. Dates go in as
they are, and the missing weeks are left out.
"""

import matplotlib.pyplot as plt
from statsmodels.datasets import co2

from sklearn_varpro import SignalBasisVarPro
from sklearn_varpro.bases import Polynomial, Sinusoids
from sklearn_varpro.plotting import FitDisplay

record = co2.load_pandas().data
X, y = record.index.to_frame(name="Date"), record["co2"].rename("Carbon dioxide (ppm)")
model = SignalBasisVarPro(basis=Sinusoids(2) + Polynomial(2), nan_policy="omit").fit(X, y)

for frequency in model.frequencies_:  # in hertz, since dates are counted in seconds
    print(f"Period: {1 / frequency / 86_400:.1f} days")

# %%
# The residuals wander for years at a time. The standard errors assume white noise, so here they
# would be too small, and the band is left out.

figure, ax = plt.subplots(figsize=(9, 5), layout="constrained")
FitDisplay.from_estimator(model, X, y, level=None, ax=ax)
plt.show()
