"""Users' text as text, in LaTeX and in Markdown."""

import re
import unicodedata

from tradecredit.models.results.display import printable

_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}", "-": "-{}", "`": r"\textasciigrave{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "≤": r"$\le$", "≥": r"$\ge$"}
_LATEX |= {c: f"\\{name}{{}}" for c, name in zip("ßøØæÆłŁ", ("ss", "o", "O", "ae", "AE", "l", "L"), strict=True)}
_LATEX |= {"\N{EN DASH}": "--", "\N{EM DASH}": "---", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}


def latex_text(text: str) -> str:
    """Text that any LaTeX engine sets as text. pdfLaTeX shows a character that it has no glyph for by its number."""

    def escape(c: str) -> str:
        if c in _LATEX or c.isascii():
            return _LATEX.get(c, c)
        base, *marks = list(unicodedata.normalize("NFD", c))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return rf'\ifdefined\Umathchar\symbol{{"{ord(c):X}}}\else{{[U+{ord(c):04X}]}}\fi{{}}'

    return re.sub(r"-\{\}(?!-)", "-", "".join(map(escape, unicodedata.normalize("NFC", printable(text)))))


def markdown_text(text: str) -> str:
    text = printable(text).strip().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]#|$~]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])|(?<=\w):(?=//)", r"\\\g<0>", text)


def latex_maths(latex: str) -> str:
    """For pdfLaTeX, which takes a letter outside ASCII only as text. Words are escaped already, so it is in a name."""
    return "".join(c if c.isascii() else rf"\text{{\itshape {latex_text(c)}}}" for c in latex)
