"""Numbers and names as mathematics, in plain text or LaTeX."""

import math
import re
from typing import NamedTuple

from tradecredit.models.language.pasted import greek_name

# Marks at the end of a name, which say how to set it.
EFFECTIVE = "~"  # with a tilde
BASELINE = "@"  # with a superscript 0
HAT = "^"  # with a hat for each mark
AS_WORD = '"'  # as it is spelt

_SUPERSCRIPTS = {"*": r"^{\ast}", "°": r"^{\circ}", BASELINE: "^{0}", "": ""}
_LARGEST_IN_FULL = 1e13  # larger numbers get an exponent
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


def number(value: float, latex: bool = False, digits: int = 7) -> str:
    """Format a number in plain text or LaTeX, to `digits` significant digits or with all its whole digits.

    Seven are enough to redo each step on a calculator.
    """
    if math.isinf(value):
        return r"\infty" if latex else "inf"
    is_written_in_full = 10**digits <= abs(value) < _LARGEST_IN_FULL
    style = ".0f" if is_written_in_full else f".{digits}g"
    text = format(value + 0.0, style)  # adding 0.0 turns -0.0 into 0.0
    mantissa, _, exponent = text.partition("e")
    if latex and exponent:
        return rf"{mantissa} \times 10^{{{int(exponent)}}}"
    return text


class _NameParts(NamedTuple):
    """The parts of a name such as Q*(n): the word Q, the mark *, and the argument (n). The last two may be empty."""

    word: str
    mark: str
    argument: str


def _parts(name: str) -> _NameParts:
    """Split a name into its word, its mark and its argument."""
    found = re.fullmatch(r"(.*?)([*°~@\"]?|\^+)(\(n\)|)", name, re.DOTALL)
    assert found is not None
    return _NameParts(found[1], found[2], found[3])


def plain_name(name: str) -> str:
    """Return a name in plain text: h1_prime becomes h'1, and the marks for a baseline and a hat are spelt out."""
    name = re.sub(r"^h(\d)_prime", r"h'\1", name)
    name = name.rstrip(AS_WORD)
    return name.replace(BASELINE, "_baseline").replace(HAT, "_hat")


def latex_name(name: str) -> str:
    """Return a name in LaTeX.

    A letter or a Greek name is a symbol, with what follows it as a subscript. Any other name stays a word. Letters
    outside ASCII stay as they are, for `latex_maths` to deal with where pdfLaTeX is to read them.
    """
    is_label = name.endswith(":")
    if is_label:
        return _word(name[:-1], "mathrm") + r"\text{:}\quad"
    word, mark, argument = _parts(name)
    if mark == AS_WORD:
        return _word(word, "mathit")
    head, tail = _head_and_tail(word)
    if mark == EFFECTIVE:
        return rf"\tilde{{{head}}}{tail}"
    if mark.startswith(HAT):
        for _ in mark:
            head = rf"\hat{{{head}}}"
        return head + tail
    return head + tail + _SUPERSCRIPTS[mark] + argument


def _head_and_tail(word: str) -> tuple[str, str]:
    """Return a word's LaTeX in two pieces: the head, which takes any accent, and the prime and subscript after it."""
    if word in _LATEX:
        head, tail = re.split(r"(?=['_])|$", _LATEX[word], maxsplit=1)
        return head, tail
    found = re.fullmatch(r"(?P<letters>[^\W\d_]+)(?P<digits>\d*)(?P<suffixes>(?:_[^\W_]+)*)", word)
    if found is None or not _letter(found["letters"]):
        return _word(word, "mathit"), ""
    pieces = [found["digits"], *found["suffixes"].split("_")]
    subscripts = [_subscript(piece) for piece in pieces if piece]
    tail = "_{" + ",".join(subscripts) + "}" if subscripts else ""
    return _letter(found["letters"]), tail


def _subscript(piece: str) -> str:
    """Return one piece of a subscript in LaTeX: a number, a letter, or an upright word."""
    if piece.isdigit():
        return piece
    return _letter(piece) or _word(piece, "mathrm")


def _word(name: str, font: str) -> str:
    """Return a name as a word in a LaTeX font. Of the characters in a name, only _ needs escaping."""
    return f"\\{font}{{" + name.replace("_", r"\_") + "}"


def _letter(word: str) -> str:
    """Return the LaTeX for one Latin letter, or for a Greek letter or its name. Return "" for any other word."""
    if len(word) == 1:
        if word.isascii():
            return word
        word = greek_name(word)
    return f"\\{word}" if word in _GREEK.split() else ""


def symbol(name: str, latex: bool) -> str:
    """Return a name of the worked solution in plain text or LaTeX.

    One ending in _star gets a star, and one ending in _printed is marked as printed.
    """
    if name.endswith("_printed"):
        mark = r"_{\mathrm{printed}}" if latex else " (printed)"
        return symbol(name.removesuffix("_printed"), latex) + mark
    if name.endswith("_star"):
        mark = r"^{\ast}" if latex else "*"
        return symbol(name.removesuffix("_star"), latex) + mark
    if not latex:
        return plain_name(name).replace("side_payment", "side payment")
    if name in _LATEX or len(name) <= 2:
        return latex_name(name)
    words = name.replace("_", " ")
    return rf"\text{{{words}}}"


def side_by_side(left: str, right: str) -> str:
    """Return the product of two factors in LaTeX. Letters stand together, and a dot keeps words or numbers apart."""
    right_needs_dot = re.match(r"[0-9]|\\mathit|\\frac", right)  # it starts with a number, a word or a fraction
    left_ends_in_word = re.search(r"\\mathit\{[^{}]*\}$", left)
    if right_needs_dot or left_ends_in_word:
        return rf"{left} \cdot {right}"
    return rf"{left} \, {right}"
