"""Numbers and names as mathematics, in plain text or LaTeX."""

import math
import re

from tradecredit.models.language.pasted import greek_name

EFFECTIVE, BASELINE, HAT, AS_WORD = "~", "@", "^", '"'
"""Marks at the end of a name: a tilde, a superscript 0, a hat, and that the name is to be set as it is spelt."""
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
    """Seven significant digits are enough to redo each step on a calculator."""
    if math.isinf(value):
        return r"\infty" if latex else "inf"
    text = f"{value + 0.0:.0f}" if 10**digits <= abs(value) < 1e13 else f"{value + 0.0:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if latex and exponent else text


def _parts(name: str) -> tuple[str, str, str]:
    """A symbol as its name, a mark such as the star of Q*(n) or the tilde of an effective input, and what follows."""
    found = re.fullmatch(r"(.*?)([*°~@\"]?|\^+)(\(n\)|)", name, re.DOTALL)
    assert found is not None
    return found[1], found[2], found[3]


def plain_name(name: str) -> str:
    return re.sub(r"^h(\d)_prime", r"h'\1", name).rstrip(AS_WORD).replace(BASELINE, "_baseline").replace(HAT, "_hat")


def latex_name(name: str) -> str:
    """A letter or a Greek name is a symbol, with what follows it as a subscript. Any other name stays a word.

    Letters outside ASCII stay as they are, for `latex_maths` to deal with where pdfLaTeX is to read them.
    """
    if name.endswith(":"):
        return rf"{_word(name[:-1], 'mathrm')}\text{{:}}\quad"
    word, mark, argument = _parts(name)
    found = re.fullmatch(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)", word)
    if mark == AS_WORD:
        return _word(word, "mathit")
    if word in _LATEX:
        head, tail = re.split(r"(?=['_])|$", _LATEX[word], maxsplit=1)
    elif found and (head := _letter(found[1])):
        lower = [
            each if each.isdigit() else _letter(each) or _word(each, "mathrm")
            for each in (found[2], *found[3].split("_"))
            if each
        ]
        tail = f"_{{{','.join(lower)}}}" if lower else ""
    else:
        head, tail = _word(word, "mathit"), ""
    if mark == EFFECTIVE:
        return rf"\tilde{{{head}}}{tail}"
    if mark.startswith(HAT):
        return r"\hat{" * len(mark) + head + "}" * len(mark) + tail
    return head + tail + {"*": r"^{\ast}", "°": r"^{\circ}", BASELINE: "^{0}", "": ""}[mark] + argument


def _word(name: str, font: str) -> str:
    """A name holds only letters, digits and underscores."""
    return f"\\{font}{{" + name.replace("_", r"\_") + "}"


def _letter(word: str) -> str:
    if len(word) == 1 and word.isascii():
        return word
    word = greek_name(word) if len(word) == 1 else word
    return f"\\{word}" if word in _GREEK.split() else ""


def symbol(name: str, latex: bool) -> str:
    """A name of the worked solution. One ending in _star gets a star, and one ending in _printed is marked so."""
    for ending, mark, plain in (("_printed", r"_{\mathrm{printed}}", " (printed)"), ("_star", r"^{\ast}", "*")):
        if name.endswith(ending):
            return symbol(name.removesuffix(ending), latex) + (mark if latex else plain)
    if not latex:
        return plain_name(name).replace("side_payment", "side payment")
    return latex_name(name) if name in _LATEX or len(name) <= 2 else rf"\text{{{name.replace('_', ' ')}}}"


def side_by_side(left: str, right: str) -> str:
    """A product in LaTeX. Letters just stand together, and a dot keeps words or numbers apart."""
    needs_dot = re.match(r"[0-9]|\\mathit|\\frac", right) or re.search(r"\\mathit\{[^{}]*\}$", left)
    return left + (r" \cdot " if needs_dot else r" \, ") + right
