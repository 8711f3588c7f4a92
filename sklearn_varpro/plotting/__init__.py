"""Pictures of a fit, in the form of scikit-learn's Displays.

Drawing needs matplotlib, from the extra ``sklearn-varpro[plot]``. Each legend stands above its
axes, where it covers nothing, so give a title by ``figure_.suptitle`` or ``legend_.set_title``.
"""

from sklearn_varpro.plotting._fit import FitDisplay
from sklearn_varpro.plotting._order import OrderDisplay
from sklearn_varpro.plotting._poles import PoleDisplay
from sklearn_varpro.plotting._spectrum import SpectrumDisplay

__all__ = ["FitDisplay", "OrderDisplay", "PoleDisplay", "SpectrumDisplay"]
