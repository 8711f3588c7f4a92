"""A fit's terms as poles and complex amplitudes. Each function treats many rows at once."""

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._inference._layout import Layout, Placed
from sklearn_varpro.bases._exponentials import Exponentials, derive_pole


def stack(columns: list[NDArray], count: int, dtype: type = float) -> NDArray:
    return np.column_stack(columns) if columns else np.empty((count, 0), dtype)


def rate_and_frequency(term: Placed, rows: NDArray, given: bool = True) -> list[NDArray]:
    """The two in each row; one that is not fitted has its `given` value, or else zero."""
    fitted = dict(zip((p.name for p in term.kind.parameters), term.x, strict=True))
    pole = term.kind.pole._asdict() if term.kind.pole and given else {}
    return [
        rows[:, fitted[name]] if name in fitted else np.full(len(rows), pole.get(name, 0.0))
        for name in ("rate", "frequency")
    ]


def has_rate(term: Placed) -> bool:
    """Whether a term is an estimated exponential."""
    return bool(term.x) and term.kind.derive is derive_pole


def term_table(layout: Layout, params: NDArray, rows: NDArray, which: int) -> NDArray:
    """Rates (0) or frequencies (1) from `rows`, which may be errors, by frequency and rate."""
    terms, count = [term for term in layout.terms if has_rate(term)], len(params)
    keys = [stack([rate_and_frequency(term, params)[i] for term in terms], count) for i in (0, 1)]
    table = stack([rate_and_frequency(term, rows, rows is params)[which] for term in terms], count)
    return np.take_along_axis(table, np.lexsort(keys), axis=1)


@np.errstate(invalid="ignore")  # an amplitude may have overflowed, which has been warned of
def expand(layout: Layout, terms: list[Placed], params: NDArray) -> tuple[NDArray, NDArray]:
    """The poles and amplitudes of some terms, in their order, a pair's upper pole first."""
    poles: list[NDArray] = []
    amplitudes: list[NDArray] = []
    frame = layout.plan.spec.frame
    for term in terms:
        rate, frequency = rate_and_frequency(term, params)
        pole = -rate + 2j * np.pi * frequency
        coef = layout.coefficients(term, params)
        if coef.shape[1] == 2:
            amplitude = (coef[:, 0] - 1j * coef[:, 1]) / 2
            poles = [*poles, pole, pole.conj()]
            amplitudes = [*amplitudes, amplitude, amplitude.conj()]
            continue
        amplitude = coef[:, 0] + 0j
        if not layout.is_complex and frequency.any():  # at Nyquist, and phased at a sample
            half_turns = 2 * frequency * frame.span * (frame.origin - (rate < 0))
            amplitude *= np.exp(1j * np.pi * (half_turns - np.rint(half_turns)))
        poles, amplitudes = [*poles, pole], [*amplitudes, amplitude]
    return stack(poles, len(params), complex), stack(amplitudes, len(params), complex)


def sorted_poles(layout: Layout, terms: list[Placed], params: NDArray) -> list[NDArray]:
    poles, amplitudes = expand(layout, terms, params)
    order = np.lexsort((-poles.real, poles.imag))
    return [np.take_along_axis(table, order, axis=1) for table in (poles, amplitudes)]


def pole_table(layout: Layout, params: NDArray, which: int) -> NDArray:
    """Poles (0) or amplitudes (1): the estimated ones in order, and then the known ones."""
    terms = [term for term in layout.terms if term.kind.derive is derive_pole]
    estimated = sorted_poles(layout, [term for term in terms if term.x], params)
    known = expand(layout, [term for term in terms if not term.x], params)
    return np.hstack([estimated[which], known[which]])


def listed_table(layout: Layout, params: NDArray, index: NDArray, which: int) -> NDArray:
    """Nonlinear parameters (0) or coefficients (1) in the form and order that `init` has."""
    plan, tables = layout.plan, []
    lists_poles = plan.parts[0]._lists_poles
    for number, part in enumerate(plan.parts):
        terms = [t for t in layout.terms if t.entry.part == number and not layout.is_intercept(t)]
        if isinstance(part, Exponentials):
            memo = plan.spec.memos[number]
            table = (expand if "places" in memo else sorted_poles)(layout, terms, params)[which]
            if "places" in memo and table.size:
                places = (
                    memo["places"] * len(index)
                    if len(memo["places"]) == 1
                    else [memo["places"][i] for i in index]
                )
                table = np.take_along_axis(table, np.array(places), axis=1)
            tables.append(table if which else part._to_parameters(table))
        elif which and lists_poles and plan.names[number].startswith("known_"):
            tables.append(expand(layout, terms, params)[1])
        else:
            tables += [
                layout.coefficients(term, params) if which else params[:, term.x] for term in terms
            ]
    return stack(tables, len(params))
