"""Escape users' text, so that LaTeX and Markdown show it as it was typed."""

import re
import unicodedata

from tradecredit.models.results.display import printable

_COMBINING_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING_MARKS, "`'^~=u.\"rHvc", strict=True))
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}", "-": "-{}", "`": r"\textasciigrave{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "≤": r"$\le$", "≥": r"$\ge$"}
_LATEX |= {c: f"\\{name}{{}}" for c, name in zip("ßøØæÆłŁ", ("ss", "o", "O", "ae", "AE", "l", "L"), strict=True)}
_LATEX |= {"\N{EN DASH}": "--", "\N{EM DASH}": "---", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}


def latex_text(text: str) -> str:
    """Escape text for any LaTeX engine. pdfLaTeX shows a character that it has no glyph for by its number."""
    composed = unicodedata.normalize("NFC", printable(text))
    escaped = "".join(map(_latex_character, composed))
    # A hyphen needs its {} only before another, with which it would join into a dash.
    return re.sub(r"-\{\}(?!-)", "-", escaped)


def _latex_character(character: str) -> str:
    """Return the LaTeX for one character of text."""
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    is_latin_letter = base.isascii() and base.isalpha()
    has_known_accent = len(marks) == 1 and marks[0] in _ACCENTS
    if is_latin_letter and has_known_accent:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    code = ord(character)
    return rf'\ifdefined\Umathchar\symbol{{"{code:X}}}\else{{[U+{code:04X}]}}\fi{{}}'


def markdown_text(text: str) -> str:
    """Escape text so that Markdown reads none of it as HTML, emphasis, a link, a table or mathematics."""
    text = printable(text).strip().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]#|$~]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])|(?<=\w):(?=//)", r"\\\g<0>", text)


def latex_maths(latex: str) -> str:
    """Set each letter outside ASCII as italic text, which is the only way that pdfLaTeX takes it in mathematics.

    Words are escaped already, so any such letter is in a name.
    """
    return "".join(letter if letter.isascii() else rf"\text{{\itshape {latex_text(letter)}}}" for letter in latex)
