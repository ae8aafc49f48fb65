"""Typeset a formula, written once in Python's notation, as plain text or LaTeX, with symbols or with numbers."""

import ast
import math
import re
import unicodedata
from collections.abc import Mapping

from .escaping import latex_text

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi
chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""

_LATEX = {
    "h1_prime": "h'_1",
    "h2_prime": "h'_2",
    "alpha": r"\alpha",
    "rho": r"\rho",
    "T_min": r"T_{\min}",
    "T_max": r"T_{\max}",
    **{f"F_{tag}{i}": rf"F_{{\mathrm{{{tag}}}{i}}}" for tag in ("b", "M", "total") for i in (1, 2)},
}


def number(value: float, latex: bool = False) -> str:
    """Seven significant digits, which is enough to redo each step on a calculator."""
    if math.isinf(value):
        return r"\infty" if latex else "inf"
    text = f"{value + 0.0:.0f}" if 1e7 <= abs(value) < 1e13 else f"{value + 0.0:.7g}"
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if latex and exponent else text


def _parts(name: str) -> tuple[str, str, str]:
    """A derivation's symbol as its name, a mark such as the star of Q*(n), and what follows that."""
    found = re.fullmatch(r"(.*?)([*°]?)(\(n\)|)", name, re.DOTALL)
    assert found is not None
    return found[1], found[2], found[3]


def plain_name(name: str) -> str:
    return re.sub(r"^h(\d)_prime$", r"h'\1", name)


def latex_name(name: str) -> str:
    """A letter or a Greek name is a symbol, with what follows it as a subscript. Any other name stays a word."""
    if name.endswith(":"):
        return rf"\text{{{latex_text(name)}}}\quad"
    word, mark, argument = _parts(name)
    mark = {"*": r"^{\ast}", "°": r"^{\circ}", "": ""}[mark]
    if word in _LATEX:
        return _LATEX[word] + mark + argument
    found = re.fullmatch(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)", word)
    if found is None or (letter := _letter(found[1])) is None:
        return rf"\textit{{{latex_text(word)}}}" + mark + argument
    lower = [each for each in (found[2], *found[3].split("_")) if each]
    shown = (
        each if each.isascii() and each.isdigit() else _letter(each) or rf"\text{{{latex_text(each)}}}"
        for each in lower
    )
    return letter + (f"_{{{','.join(shown)}}}" if lower else "") + mark + argument


def _letter(word: str) -> str | None:
    if len(word) == 1 and word.isascii():
        return word
    if greek := len(word) == 1 and re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(word, "")):
        word = (greek[2].lower() if greek[1] == "SMALL" else greek[2].title()).replace("amda", "ambda")
    return f"{{\\{word}}}" if word in _GREEK.split() else None


def symbol(name: str, latex: bool) -> str:
    """A name ending in _star gets a star, and one ending in _printed is marked so."""
    for ending, mark, plain in (("_printed", r"_{\mathrm{printed}}", " (printed)"), ("_star", r"^{\ast}", "*")):
        if name.endswith(ending):
            return symbol(name.removesuffix(ending), latex) + (mark if latex else plain)
    if not latex:
        return re.sub(r"h(\d)_prime", r"h'\1", name).replace("side_payment", "side payment")
    if name in _LATEX or len(name) <= 2:
        return _LATEX.get(name) or re.sub(r"(\d)", r"_\1", name)
    return rf"\text{{{name.replace('_', ' ')}}}"


def typeset(formula: str, latex: bool, values: Mapping[str, float] | None = None) -> str:
    """The formula with its symbols, or with `values` in their places."""

    def wrap(node: ast.expr, loose: tuple[type, ...]) -> str:
        text = show(node)
        if (isinstance(node, ast.BinOp) and isinstance(node.op, loose)) or text.startswith("-"):
            return rf"\left({text}\right)" if latex else f"({text})"
        return text

    def show(node: ast.expr) -> str:
        sums = (ast.Add, ast.Sub)
        match node:
            case ast.Name(id=name):
                return symbol(name, latex) if values is None else number(values[name], latex)
            case ast.BinOp(op=ast.Div()) if latex:
                return rf"\frac{{{show(node.left)}}}{{{show(node.right)}}}"
            case ast.BinOp(op=ast.Div()):
                return f"{wrap(node.left, sums)}/{wrap(node.right, (ast.operator,))}"
            case ast.BinOp(op=ast.Mult()):
                times = (r" \, " if latex else " ") if values is None else (r" \cdot " if latex else " * ")
                return wrap(node.left, sums if latex else (*sums, ast.Div)) + times + wrap(node.right, sums)
            case ast.BinOp():
                return f"{show(node.left)} {'+' if isinstance(node.op, ast.Add) else '-'} {wrap(node.right, sums)}"
            case ast.Call(func=ast.Name(id=name)):
                inner = ", ".join(map(show, node.args))
                shapes = {"sqrt": r"\sqrt{%s}", "ceil": r"\left\lceil %s \right\rceil", "max": r"\max\left(%s\right)"}
                return shapes[name] % inner if latex else f"{name}({inner})"
        return ast.unparse(node)

    return show(ast.parse(formula, mode="eval").body)
