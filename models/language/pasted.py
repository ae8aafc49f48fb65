"""Mathematics as people paste it from a paper or a spreadsheet, written again in Python's notation.

What has one reading is respelt. What has two is refused, with the place and the mend.
"""

import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import NamedTuple, NoReturn

from tradecredit.models.errors import quote

from .functions import ArgumentError

USABLE_KEYWORDS = ("lambda", "yield", "return")
"""Python's own words that are common names in this field. They reach its parser with an underscore before them."""

_ALIKE = {
    "-": "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\u02d7",
    "*": "\u00b7\u0387\u2022\u2219\u22c5\u00d7\u2715\u2a2f\u2217",
    "/": "\u00f7\u2044\u2215",
    "'": "\u2032\u2019\u02b9\u02bc",
    "^": "\u02c6",
    "<=": "\u2264\u2266\u2a7d",
    ">=": "\u2265\u2267\u2a7e",
    "\u0394": "\u2206",
    " ceil(": "\u2308",
    " floor(": "\u230a",
    ")": "\u2309\u230b",
}
_PLAIN = str.maketrans({sign: plain for plain, signs in _ALIKE.items() for sign in signs})
_PRIMED = re.compile(r"\bh_?(?:'_?([12])|([12])')(?!\w)")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9](?:_?[0-9])*\.?(?:[0-9](?:_?[0-9])*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W0-9][\w\u0300-\u036f]*)|(?P<sign>\*\*|[<>=!]=|=[<>]|<>|\S)"
)
_WORDS = ("if", "else", "and", "or", "not")
_POWERS = ("^", "**")
_SIGNS = (*"+-*/()[],<>√", *_POWERS, "<=", ">=", "==")
_MENDS = {
    "#": "Remove the comment.",
    "=": "Write equality as ==, and give an amount without its name before it.",
    "=<": "Write <=.",
    "=>": "Write >=.",
    ";": "Write decimals with a point, separate values with commas, and give each rule a text of its own.",
    "%": "It may follow only a number, as in 5%. Otherwise divide by 100.",
    "|": "Write abs(x) for a size, and join comparisons with or.",
    "&": "Join the comparisons of a test with and, and give each rule a text of its own.",
    "\\": "LaTeX is not read: write a / b, sqrt(x) and theta.",
    **dict.fromkeys("{}", "Use round brackets."),
    **dict.fromkeys(("!=", "<>", "≠"), "Write abs(a - b) >= 1 for whole numbers, or in a test, a < b or a > b."),
}
_RAISED = "[⁰¹²³⁴-⁹]"
_TWO_READINGS = {
    r"(?<![\w.])0·[0-9]+": "Write a decimal with a point, as 0.5.",
    r"[0-9]+ ?[¼-¾⅐-⅞]": "Write a decimal, as 1.5, or a product, as 2 * ½.",
    rf"{_RAISED}+(\u2044.|[·./]{_RAISED}+)": "Write the exponent with ^, as x^0.5.",
    rf"{_RAISED}+√": "Write a cube root as x^(1/3), and a product with *.",
}
_OTHER_FUNCTIONS = {
    r"pow(er)?": "Write a^b.",
    r"lg": "Write ln(x) / ln(10).",
    r"log2": "Write ln(x) / ln(2).",
    r"ceiling|roundup": "ceil(x) rounds up to a whole number, and step * ceil(x / step) to a multiple.",
    r"int|rounddown|trunc": "floor(x) rounds down to a whole number, also where x is negative.",
    r"round": "Write floor(x + 0.5) for the nearest whole number.",
    r"norm_?cdf|pnorm|norms?dist|norm_?pdf|dnorm": "normal_cdf(k) and normal_pdf(k) are the standard normal's.",
    r"pi": "Write pi without brackets, or pi * (...) for a product.",
    r"sum": "Write the terms out, with + between them.",
    r"and|or": "Put and or or between the comparisons.",
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int

    @property
    def begins_amount(self) -> bool:
        return self.kind in ("number", "name", "function") or self.text in ("(", "[", "√")

    @property
    def ends_amount(self) -> bool:
        return self.kind in ("number", "name") or self.text in (")", "]")


def plain_name(name: str) -> str:
    """One spelling for all the Unicode forms of a letter, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name).replace("\N{INCREMENT}", "\N{GREEK CAPITAL LETTER DELTA}")


def greek_name(letter: str) -> str:
    """Such as theta or Delta; empty for any other character."""
    if not (greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))):
        return ""
    return (greek[2].lower() if greek[1] == "SMALL" else greek[2].title()).replace("amda", "ambda")


def _plain(text: str) -> str:
    """In ordinary characters, with each superscript as a power and each vulgar fraction in brackets."""
    visible = (c for c in text if unicodedata.category(c) != "Cf")
    shapes = {"<super>": "^({})", "<fraction>": "({})"}
    runs = itertools.groupby(visible, lambda c: shapes.get(unicodedata.decomposition(c).partition(" ")[0], "{}"))
    joined = plain_name("".join(shape.format("".join(run)) for shape, run in runs)).translate(_PLAIN)
    return _PRIMED.sub(r"h\1\2_prime", " ".join(joined.split()))


@dataclasses.dataclass
class Pasted:
    """One text. Raises ArgumentError where it cannot be read.

    Attributes:
        ambiguities: where it was read in the usual way, but may have been meant in another.
    """

    text: str
    functions: Collection[str]
    ambiguities: list[str] = dataclasses.field(default_factory=list)

    def python(self) -> str:
        self._check_shapes()
        self.text = _plain(self.text)
        self._is_from_sheet = self.text.startswith("=")
        self.text = self.text.removeprefix("=").strip()
        self._tokens = list(self._read_tokens())
        self._closing = self._match_brackets()
        self._check_operators()
        for opening in self._closing:
            self._check_commas(opening)
        return self._spelt()

    def _check_shapes(self) -> None:
        for pattern, mend in _TWO_READINGS.items():
            if found := re.search(pattern, self.text):
                self._refuse(f"holds {quote(found[0])}, which can be read in two ways. {mend}")
        if found := re.search(r"(?<![\w.])[0-9]+·(?!10[\^⁻⁰¹²³⁴-⁹])[0-9]+", self.text):
            self.ambiguities.append(
                f"holds {quote(found[0])}, which is read as a product. Write it with * or with a point."
            )

    def _place(self, first: _Token, last: _Token) -> str:
        return quote(self.text[first.start : last.end])

    def _refuse(self, problem: str) -> NoReturn:
        raise ArgumentError(problem)

    def _read_tokens(self) -> Iterator[_Token]:
        last = _Token("sign", "", 0, 0)
        for found in _TOKEN.finditer(self.text):
            token, rest = _Token(str(found.lastgroup), found[0], *found.span()), self.text[found.end() :].lstrip()
            if token.start < last.end:  # the percent sign of the number before it
                continue
            if token.kind == "number":
                token = self._number(token, rest)
            elif token.text in _WORDS and (token.text != "if" or last.ends_amount or not rest.startswith("(")):
                token = token._replace(kind="word")
            elif token.kind == "name" and rest.startswith("("):
                token = token._replace(kind="function", text=self._function(token.text))
            elif token.kind == "sign" and token.text not in _SIGNS:
                mend = _MENDS.get(token.text, "Use only numbers, names, + - * / ^ and functions.")
                place = quote(self.text[max(token.start - 12, 0) :][:25])
                self._refuse(f"cannot be read: it holds a {token.text} at {place}. {mend}")
            yield (last := token)

    def _number(self, token: _Token, rest: str) -> _Token:
        if not rest.startswith("%"):
            return token._replace(text=re.sub(r"^0+(?=[0-9])", "", token.text))
        digits, _, exponent = token.text.lower().partition("e")
        share = f"{Decimal(digits).scaleb(-2):f}" + (f"e{exponent}" if exponent else "")
        return token._replace(text=share, end=len(self.text) - len(rest) + 1)

    def _function(self, name: str) -> str:
        if name == "LOG" or (name.lower() == "log" and self._is_from_sheet):
            self._refuse(f"holds {name}, which is to base 10 in a spreadsheet. Write ln(x), or ln(x) / ln(10).")
        if name.lower() in self.functions:
            return name.lower()
        mends = (mend for pattern, mend in _OTHER_FUNCTIONS.items() if re.fullmatch(pattern, name.lower()))
        otherwise = f"Use only numbers, names and {', '.join(self.functions)}. For a product, write {name} * (...)."
        self._refuse(f"holds {name}(...), which is not a function. {next(mends, otherwise)}")

    def _match_brackets(self) -> dict[int, int]:
        """The place of each opening bracket, with that of its closing one."""
        closing, opened = {}, []
        for i, token in enumerate(self._tokens):
            if token.text in ("(", "["):
                opened.append(i)
            elif token.text in (")", "]"):
                if not opened or self._tokens[opened[-1]].text + token.text not in ("()", "[]"):
                    before = quote(self.text[: token.end][-30:])
                    self._refuse(f"closes a bracket that is not open, at the end of {before}. Match the brackets.")
                closing[opened.pop()] = i
        for i in opened:
            self._refuse(f"never closes the bracket at {self._place(self._tokens[i], self._tokens[-1])}. Close it.")
        return closing

    def _text_at(self, i: int) -> str:
        return self._tokens[i].text if 0 <= i < len(self._tokens) else ""

    def _end_of_amount(self, i: int) -> int:
        """The place of the last token of the number, name, call or bracket that starts at i."""
        while self._text_at(i) == "√" or (i < len(self._tokens) and self._tokens[i].kind == "function"):
            i += 1
        return self._closing.get(i, i)

    def _check_operators(self) -> None:
        for i, (left, right) in enumerate(itertools.pairwise(self._tokens)):
            place = self._place(left, right)
            if left.ends_amount and right.begins_amount:
                mend = "Write every product with *, as in 2 * A * D, and put a whole divisor in brackets."
                if left.kind == right.kind == "number":
                    mend = f"Write one number without spaces, as 2500. {mend}"
                elif left.text.lower() in self.functions:
                    mend = f"Write {left.text.lower()}(...)."
                mend += " So too all that is under a √." * ("√" in self.text)
                self._refuse(f"has no operator between {left.text} and {right.text}, at {place}. {mend}")
            if left.text in _POWERS and self._is_positive_part(i + 1):
                self._refuse(f"has the power + at {place}. For the positive part of x, write max(x, 0).")
            if left.text == "√" and not right.begins_amount:
                self._refuse(f"has a root of nothing, at {place}. Write sqrt(...).")
            is_minus = left.text == "-" and not (i and self._tokens[i - 1].ends_amount)
            has_power = self._text_at(self._end_of_amount(i + 1) + 1) in _POWERS
            if self._is_from_sheet and has_power and (is_minus or left.text in _POWERS):
                self._refuse(
                    f"has a power at {place} that a spreadsheet reads in another order than a paper. "
                    "Add brackets, as in -(a^2) or (-a)^2."
                )

    def _is_positive_part(self, i: int) -> bool:
        if self._text_at(i) == "(":
            return self._text_at(i + 1) + self._text_at(i + 2) == "+)"
        return self._text_at(i) == "+" and not any(each.begins_amount for each in self._tokens[i + 1 : i + 2])

    def _check_commas(self, opening: int) -> None:
        """A comma that stands between digits may be a number's own, as in min(x, 2,500)."""
        commas, i = [], opening
        while (i := self._closing.get(i, i) + 1 if i > opening else i + 1) < self._closing[opening]:
            commas += [i] if self._text_at(i) == "," else []
        edges = {opening, *commas, self._closing[opening]}
        is_uneven = any(self.text[self._tokens[i].end] == " " for i in commas)
        can_spare_one = self._text_at(opening - 1) in ("min", "max") and len(commas) > 1
        # Of two bare numbers in a min or a max one is idle. With fewer, the text makes sense as it is written.
        numbers = [i for i in edges if i + 2 in edges and self._tokens[i + 1].kind == "number"]
        for i in commas:
            left, right = self._tokens[i - 1], self._tokens[i + 1]
            written = self.text[left.start : right.end]
            if not re.fullmatch(r"[0-9]+,[0-9][0-9.]*%?", written):
                continue
            is_thousands = re.fullmatch(r"[1-9][0-9]{0,2},([0-9]{3}(\.[0-9]*)?|00)", written)
            problem = (
                f"has a comma between digits, at {quote(written)}. Write one number without it, as "
                f"{written.replace(',', '' if is_thousands else '.')}, or put a space after it to mean two."
            )
            stands_alone = {i - 2, i + 2} <= edges and len(left.text) < 3  # as two values, one would be idle
            has_room = (can_spare_one and len(numbers) > 1) or self._text_at(opening) == "["
            is_plain_slip = (is_uneven and has_room) or (can_spare_one and stands_alone)
            if re.search(",0[0-9]", written) or (is_thousands and is_plain_slip):
                self._refuse(problem)
            if is_uneven or (is_thousands and can_spare_one):
                self.ambiguities.append(problem)

    def _spelt(self) -> str:
        words = [{"^": "**", "√": "sqrt("}.get(token.text, token.text) for token in self._tokens]
        for i, token in enumerate(self._tokens):
            if token.text in USABLE_KEYWORDS or (token.kind, token.text) == ("function", "if"):
                words[i] = f"_{token.text}"
            elif token.text == "√" and (last := self._end_of_amount(i + 1)) < len(words):
                words[last] += ")"
                if self._text_at(last) != ")" and self._text_at(last + 1) in ("*", "/"):
                    place = self._place(token, self._tokens[last])
                    self.ambiguities.append(
                        f"has a root that is read as ending with {place}. Put brackets after the √."
                    )
        return " ".join(words)
