"""Read the text of a formula into a graph.

The text is never evaluated. A scan of its tokens refuses foreign characters and excessive size
before Python's parser sees it; the syntax tree is then walked against a whitelist.
"""

import ast
import cmath
import keyword
import math
import re

from .graph import FUNCTIONS, Graph

MAX_LENGTH = 20_000
MAX_NODES = 4_000
MAX_DEPTH = 150
MAX_PARAMETERS = 200

_SPELLINGS = {name: name for name in FUNCTIONS} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
RESERVED = frozenset([*_SPELLINGS, "pi"])

_OPERATORS: dict[type[ast.operator], str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
}
_TOKEN = re.compile(
    r"""
      (?P<number> (?> (?: [0-9][0-9_]* \.? [0-9_]* | \.[0-9_]+ ) (?: [eE][-+]?[0-9]+ )? [jJ]? )
                  (?! [\w.] ) )
    | (?P<name> [^\W\d]\w* )
    | (?P<operator> \*\* | [-+*/] )
    | (?P<punctuation> [(),] )
    | (?P<foreign> [\w.]+ | \S )
    """,
    re.VERBOSE,
)
_GRAMMAR = "Use numbers, names, + - * / ** (as in 2*x), parentheses and functions such as exp(x)."
_TOO_DEEP = (
    f"The formula nests deeper than MAX_DEPTH = {MAX_DEPTH}. Each further term of a sum counts as "
    "a level, so group a very long sum in parentheses."
)


def read(text: str) -> tuple[Graph, int, tuple[str, ...]]:
    """Return the graph of a formula, its root, and its free names in order of appearance."""
    if not isinstance(text, str):
        raise TypeError(f"A formula must be a string, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise ValueError(f"The formula has {len(text)} characters; MAX_LENGTH = {MAX_LENGTH}.")
    line = " ".join(text.split())
    _check_tokens(line)
    reader = _Reader(line)
    root = reader.visit(_syntax_tree(line), depth=1)
    return reader.graph, root, tuple(dict.fromkeys(reader.names))


def _check_tokens(line: str) -> None:
    """Refuse a formula that is empty, too large, or holds a token outside the grammar."""
    if not line:
        raise ValueError("The formula is empty.")
    n_nodes = 0
    for match in _TOKEN.finditer(line):
        token = match.group()
        if token == "^":
            raise ValueError("A formula cannot contain '^'. Use ** for a power, as in x**2.")
        if token == "=":
            raise ValueError("A formula cannot contain '='. Give the right-hand side alone.")
        if match.lastgroup == "foreign":
            raise ValueError(f"A formula cannot contain {_quote(token)}. {_GRAMMAR}")
        if keyword.iskeyword(token):
            raise ValueError(f"{token!r} is a Python keyword. Use another name, such as {token}_.")
        n_nodes += match.lastgroup != "punctuation"
    if n_nodes > MAX_NODES:
        raise ValueError(
            f"The formula has {n_nodes} numbers, names and operators; MAX_NODES = {MAX_NODES}."
        )


def _syntax_tree(line: str) -> ast.expr:
    """Parse the line, turning each way in which Python's parser gives up into a ValueError."""
    try:
        return ast.parse(line, mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise ValueError(_TOO_DEEP) from None
        raise ValueError(f"Cannot read the formula {_quote(line)}: {error.msg}.") from None


def _quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


class _Reader:
    """Copy a syntax tree into a graph, left to right, refusing whatever is not whitelisted."""

    def __init__(self, line: str) -> None:
        self.graph = Graph()
        self.names: list[str] = []
        self._encoded = line.encode()

    def visit(self, tree: ast.expr, depth: int) -> int:
        """Return the node of a subtree."""
        if depth > MAX_DEPTH:
            raise ValueError(_TOO_DEEP)
        position = self._translate(tree, depth + 1)
        value = self.graph[position].value
        if value is not None and not cmath.isfinite(value):
            raise ValueError(f"{_quote(self._source(tree))} in the formula is not a finite number.")
        return position

    def _translate(self, tree: ast.expr, depth: int) -> int:
        match tree:
            case ast.Constant(value=complex() as value):
                return self.graph.constant(value)
            case ast.Constant(value=int() | float()):
                return self.graph.constant(float(self._source(tree)))
            case ast.Name():
                return self._name(self._source(tree))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.visit(operand, depth)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self.graph.apply("negative", self.visit(operand, depth))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                operands = self.visit(left, depth), self.visit(right, depth)
                return self.graph.apply(_OPERATORS[type(operator)], *operands)
            case ast.Call(func=ast.Name()):
                return self.graph.apply(self._function(tree), self.visit(tree.args[0], depth))
        raise ValueError(f"A formula cannot contain {_quote(self._source(tree))}. {_GRAMMAR}")

    def _name(self, name: str) -> int:
        if name == "pi":
            return self.graph.constant(math.pi)
        if name in _SPELLINGS:
            raise ValueError(f"{name!r} is a function and needs an argument, as in {name}(x).")
        self.names.append(name)
        return self.graph.symbol(name)

    def _function(self, call: ast.Call) -> str:
        name = self._source(call.func)
        if name not in _SPELLINGS:
            raise ValueError(
                f"Unknown function {_quote(name)} in the formula; a product needs its *. "
                f"The functions are {', '.join(sorted(_SPELLINGS))}."
            )
        if len(call.args) != 1 or call.keywords:
            raise ValueError(f"The function {name!r} takes exactly one argument.")
        return _SPELLINGS[name]

    def _source(self, tree: ast.expr) -> str:
        """Return a subtree as written. Python's own copy of a name has its Unicode normalised."""
        return self._encoded[tree.col_offset : tree.end_col_offset].decode()
