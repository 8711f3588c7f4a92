"""A sum of bases."""

from typing import Any, Self

from sklearn_varpro.bases._base import Basis, Part


class Sum(Basis):
    """A sum of bases, each reached by its name. ``+`` makes one.

    ``+`` names each term after its class, in lower case, and numbers the repeats:
    ``gaussians``, ``gaussians_2``.

    Parameters
    ----------
    terms : list of (str, basis)
        The terms and their names.

    Examples
    --------
    >>> from sklearn_varpro.bases import Decays, Gaussians
    >>> basis = Decays(1) + Gaussians(3)
    >>> basis.set_params(gaussians__n_components=2).get_params()["gaussians"]
    Gaussians(n_components=2)
    """

    def __init__(self, terms: list[tuple[str, Basis]]) -> None:
        self.terms = terms

    @classmethod
    def _of(cls, parts: list[tuple[str, Part]]) -> "Sum":
        named: dict[str, Basis] = {}
        for name, part in parts:
            stem = name = name or type(part).__name__.lower()
            count = 1
            while name in named:
                count += 1
                name = f"{stem}_{count}"
            named[name] = part._frozen()
        return cls(list(named.items()))

    def _parts(self) -> list[tuple[str, Part]]:
        try:
            named = dict(self.terms)
        except (TypeError, ValueError):
            named = {}
        if (
            not named
            or len(named) < len(self.terms)
            or not all(isinstance(term, Part) for term in named.values())
            or not all(isinstance(name, str) and name and "__" not in name for name in named)
        ):
            raise ValueError(
                "The terms of a Sum must be (name, basis) pairs, with distinct names free of "
                f"'__' and no Sum among them; got {self.terms!r}."
            )
        return [(name, term) for name, term in named.items() if isinstance(term, Part)]

    def _frozen(self) -> Self:
        return type(self)([(name, part._frozen()) for name, part in self._parts()])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the terms and, if `deep`, each term and its parameters under its name."""
        params: dict[str, Any] = {"terms": self.terms}
        for name, term in self.terms if deep else ():
            params[name] = term
            params.update({f"{name}__{key}": value for key, value in term.get_params().items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Replace terms by name, or set their parameters as ``name__parameter``."""
        terms = params.pop("terms", self.terms)
        self.terms = [(name, params.pop(name, term)) for name, term in terms]
        return super().set_params(**params)
