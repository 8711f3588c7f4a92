"""Plan the periodograms by which new oscillations are proposed."""

import math
from collections.abc import Sequence

import numpy as np

from sklearn_varpro.bases._base import Parameter, Setting, clipped, ladder
from sklearn_varpro.bases._guess import Spectrum

# Less than a cycle in the record makes no peak, so such frequencies are always candidates.
SLOW = (0.15, 0.4, 0.8)

# A grid is used as it stands while it has no more than this many points for each sample.
SPARSEST = 64

# A gap of this share of the record makes fringes, about a cycle in the record apart.
LONG_GAP = 0.2

# An envelope is followed until it has fallen by exp(-REACH).
REACH = 4.0


def guess_oscillation(parameters: Sequence[Parameter], setting: Setting) -> Spectrum:
    """Propose oscillations, undamped or under envelopes from the longest to a few samples."""
    frame, frequency = setting.frame, parameters[-1]
    slow = [*SLOW, *(-f for f in SLOW)] if setting.is_complex else SLOW
    rates, table = [0.0], [[f] for f in slow]
    if len(parameters) == 2:
        rates += ladder(REACH, 0.2 / frame.first_gap, 3.0)
        rates += [-rate for rate in ladder(3 * REACH, 0.03 / frame.last_gap, 6.0)]
        table = [[rate, f] for rate in (0.0, REACH) for f in slow]
    levels = [level for rate in rates if (level := _level(rate, frequency, setting))]
    spectrum = Spectrum(clipped(table, parameters), levels, len(setting.t))
    spectrum.fringe = float(np.diff(setting.t).max() > LONG_GAP)
    return spectrum


def _level(rate: float, frequency: Parameter, setting: Setting) -> dict[str, float] | None:
    """The rows, bins and band of the periodogram for one envelope."""
    t, step = setting.t, setting.frame.grid_step
    reach = REACH / abs(rate) if rate else 1.0
    start = int(np.searchsorted(t, 1 - reach)) if rate < 0 else 0
    stop = int(np.searchsorted(t, reach, "right")) if rate > 0 else len(t)
    if stop - start < 3 or t[stop - 1] == t[start]:
        return None
    length = t[stop - 1] - t[start]
    lower, upper = frequency.limits()
    if step and length < step * SPARSEST * (stop - start):
        highest = 0.5 / step
    else:
        # Off a grid, look as far as the closest tenth of the samples resolve, or the bounds ask.
        # A crowd at the very start, as with logarithmic times, is left to shorter envelopes.
        late = max(int(np.searchsorted(t, t[start] + length / 8)) - 1, start)
        gaps = np.diff(t[late:stop])
        highest = 0.5 / float(np.quantile(gaps[gaps > 0], 0.1))
        asked = max((abs(limit) for limit in (lower, upper) if math.isfinite(limit)), default=0)
        most = max(2**17 if asked else min(2**17, 256 * (stop - start)), 8 * (stop - start))
        step = max(0.25 / max(highest, asked), length / most)
        highest = min(highest, 0.25 / step)
    # A real oscillation at either end of the band is stuck there, by symmetry.
    lowest, highest = (-highest, highest) if setting.is_complex else (0.1, highest - 0.1)
    if lower > highest or upper < lowest:
        lowest, highest = lowest - highest, highest - lowest
        centre = lower if lower > 0 else upper
        lowest, highest = lowest + centre, highest + centre
    return {
        "rate": rate,
        "start": start,
        "stop": stop,
        "step": step,
        "size": max(16, 2 ** math.ceil(math.log2(2 * length / step + 1))),
        "lowest": lower if math.isfinite(lower) and (setting.is_complex or lower > 0) else lowest,
        "highest": upper if math.isfinite(upper) else highest,
    }
