"""Rewrite mathematics that was pasted from a paper or a spreadsheet in Python's notation.

What has one reading is respelt. What has two is refused or warned of, with its place and advice on how to write it.
"""

import dataclasses
import enum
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

_LOOK_ALIKES = {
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
_PLAIN = str.maketrans({sign: plain for plain, signs in _LOOK_ALIKES.items() for sign in signs})
_PRIMED = re.compile(r"\bh_?(?:'_?([12])|([12])')(?!\w)")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9](?:_?[0-9])*\.?(?:[0-9](?:_?[0-9])*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W0-9][\w\u0300-\u036f]*)|(?P<sign>\*\*|[<>=!]=|=[<>]|<>|\S)"
)
_WORDS = ("if", "else", "and", "or", "not")
_POWERS = ("^", "**")
_IN_PYTHON = {"^": "**", "√": "sqrt("}
_SIGNS = (*"+-*/()[],<>√", *_POWERS, "<=", ">=", "==")
_ADVICE_ON_SIGNS = {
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
_SUPERSCRIPT_DIGIT = "[⁰¹²³⁴-⁹]"
_TWO_READINGS = {
    r"(?<![\w.])0·[0-9]+": "Write a decimal with a point, as 0.5.",
    r"[0-9]+ ?[¼-¾⅐-⅞]": "Write a decimal, as 1.5, or a product, as 2 * ½.",
    rf"{_SUPERSCRIPT_DIGIT}+(\u2044.|[·./]{_SUPERSCRIPT_DIGIT}+)": "Write the exponent with ^, as x^0.5.",
    rf"{_SUPERSCRIPT_DIGIT}+√": "Write a cube root as x^(1/3), and a product with *.",
}
_OTHER_FUNCTIONS = {
    r"pow(er)?": "Write a^b.",
    r"lg": "Write log10(x).",
    r"log2": "Write ln(x) / ln(2).",
    r"ceiling|roundup": "ceil(x) rounds up to a whole number, and step * ceil(x / step) to a multiple.",
    r"int|rounddown|trunc": "floor(x) rounds down to a whole number, also where x is negative.",
    r"round": "Write floor(x + 0.5) for the nearest whole number.",
    r"norm_?cdf|pnorm|norms?dist|norm_?pdf|dnorm": "normal_cdf(k) and normal_pdf(k) are the standard normal's.",
    r"pi": "Write pi without brackets, or pi * (...) for a product.",
    r"sum": "Write the terms out, with + between them.",
    r"and|or": "Put and or or between the comparisons.",
}


class _Kind(enum.Enum):
    """What a token is. The first three values are the names of the groups in `_TOKEN`."""

    NUMBER = "number"
    NAME = "name"
    SIGN = "sign"
    FUNCTION = "function"
    WORD = "word"  # one of _WORDS


class _Token(NamedTuple):
    """One number, name or sign, as Python should read it, with the span of the text that it came from."""

    kind: _Kind
    text: str
    start: int
    end: int

    @property
    def begins_operand(self) -> bool:
        return self.kind in (_Kind.NUMBER, _Kind.NAME, _Kind.FUNCTION) or self.text in ("(", "[", "√")

    @property
    def ends_operand(self) -> bool:
        return self.kind in (_Kind.NUMBER, _Kind.NAME) or self.text in (")", "]")


def plain_name(name: str) -> str:
    """Return a name with one spelling for all the Unicode forms of a letter, such as the micro sign and mu."""
    return unicodedata.normalize("NFKC", name).replace("\N{INCREMENT}", "\N{GREEK CAPITAL LETTER DELTA}")


def greek_name(letter: str) -> str:
    """Return the name of a Greek letter, such as theta or Delta; empty for any other character."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not greek:
        return ""
    case, name = greek.groups()
    name = name.lower() if case == "SMALL" else name.title()
    return name.replace("amda", "ambda")  # Unicode spells lambda without the b


def _in_plain_characters(text: str) -> str:
    """Return the text in ordinary characters, with superscripts as powers and vulgar fractions in brackets."""
    visible = [character for character in text if unicodedata.category(character) != "Cf"]
    pieces = []
    for template, run in itertools.groupby(visible, _template_for):
        pieces.append(template.format("".join(run)))
    plain = plain_name("".join(pieces)).translate(_PLAIN)
    single_spaced = " ".join(plain.split())
    return _PRIMED.sub(r"h\1\2_prime", single_spaced)


def _template_for(character: str) -> str:
    """Return how to write a run of characters like this one, with {} for the run."""
    tag = unicodedata.decomposition(character).partition(" ")[0]
    if tag == "<super>":
        return "^({})"
    if tag == "<fraction>":
        return "({})"
    return "{}"


@dataclasses.dataclass
class Pasted:
    """One pasted text, which `python` rewrites in Python's notation.

    Attributes:
        functions: the names of the functions that it may call.
        ambiguities: where it was read in the usual way, but may have been meant in another.
    """

    text: str
    functions: Collection[str]
    ambiguities: list[str] = dataclasses.field(default_factory=list)

    def python(self) -> str:
        """Return the text in Python's notation, and record its `ambiguities`.

        Raises:
            ArgumentError: if it cannot be read, or has two readings and neither is the usual one.
        """
        self._check_ambiguous_characters()
        self.text = _in_plain_characters(self.text)
        self._is_from_sheet = self.text.startswith("=")
        self.text = self.text.removeprefix("=").strip()
        self._tokens = list(self._read_tokens())
        self._closing = self._match_brackets()
        self._check_operators()
        for opening in self._closing:
            self._check_commas(opening)
        return self._python_source()

    def _check_ambiguous_characters(self) -> None:
        """Refuse or warn of raised dots, fractions and superscripts that can be read in two ways."""
        for pattern, advice in _TWO_READINGS.items():
            if found := re.search(pattern, self.text):
                self._refuse(f"holds {quote(found[0])}, which can be read in two ways. {advice}")
        if found := re.search(r"(?<![\w.])[0-9]+·(?!10[\^⁻⁰¹²³⁴-⁹])[0-9]+", self.text):
            self.ambiguities.append(
                f"holds {quote(found[0])}, which is read as a product. Write it with * or with a point."
            )

    def _quoted_span(self, first: _Token, last: _Token) -> str:
        """Return the text from the first token to the last, quoted for a message."""
        return quote(self.text[first.start : last.end])

    def _refuse(self, problem: str) -> NoReturn:
        raise ArgumentError(problem)

    def _read_tokens(self) -> Iterator[_Token]:
        """Yield the text's tokens. Refuse a sign or a function that the language lacks."""
        previous = _Token(_Kind.SIGN, "", 0, 0)
        for found in _TOKEN.finditer(self.text):
            token = _Token(_Kind(found.lastgroup), found[0], found.start(), found.end())
            if token.start < previous.end:  # the percent sign of the number before it
                continue
            rest = self.text[token.end :].lstrip()
            is_before_bracket = rest.startswith("(")
            is_call_of_if = token.text == "if" and is_before_bracket and not previous.ends_operand
            if token.kind is _Kind.NUMBER:
                token = self._number_token(token, rest)
            elif token.text in _WORDS and not is_call_of_if:
                token = token._replace(kind=_Kind.WORD)
            elif token.kind is _Kind.NAME and is_before_bracket:
                token = token._replace(kind=_Kind.FUNCTION, text=self._function_name(token.text))
            elif token.kind is _Kind.SIGN and token.text not in _SIGNS:
                advice = _ADVICE_ON_SIGNS.get(token.text, "Use only numbers, names, + - * / ^ and functions.")
                excerpt_start = max(token.start - 12, 0)
                place = quote(self.text[excerpt_start : excerpt_start + 25])
                self._refuse(f"cannot be read: it holds a {token.text} at {place}. {advice}")
            previous = token
            yield token

    def _number_token(self, token: _Token, rest: str) -> _Token:
        """Return a number's token without leading zeros, or as a share if the `rest` of the text opens with %."""
        if not rest.startswith("%"):
            return token._replace(text=re.sub(r"^0+(?=[0-9])", "", token.text))
        digits, _, exponent = token.text.lower().partition("e")
        share = f"{Decimal(digits).scaleb(-2):f}"
        if exponent:
            share += f"e{exponent}"
        percent_sign = len(self.text) - len(rest)
        return token._replace(text=share, end=percent_sign + 1)

    def _function_name(self, name: str) -> str:
        """Return the language's name for a function that the text calls. Refuse one that the language lacks."""
        if name == "LOG" or (name.lower() == "log" and self._is_from_sheet):
            self._refuse(f"holds {name}, which is to base 10 in a spreadsheet. Write ln(x), or log10(x).")
        if name.lower() in self.functions:
            return name.lower()
        for pattern, advice in _OTHER_FUNCTIONS.items():
            if re.fullmatch(pattern, name.lower()):
                self._refuse(f"holds {name}(...), which is not a function. {advice}")
        advice = f"Use only numbers, names and {', '.join(self.functions)}. For a product, write {name} * (...)."
        self._refuse(f"holds {name}(...), which is not a function. {advice}")

    def _match_brackets(self) -> dict[int, int]:
        """Return the index of each closing bracket, by that of its opening one. Refuse unmatched brackets."""
        closing = {}
        opened = []
        for i, token in enumerate(self._tokens):
            if token.text in ("(", "["):
                opened.append(i)
            elif token.text in (")", "]"):
                if not opened or self._tokens[opened[-1]].text + token.text not in ("()", "[]"):
                    before = quote(self.text[: token.end][-30:])
                    self._refuse(f"closes a bracket that is not open, at the end of {before}. Match the brackets.")
                closing[opened.pop()] = i
        if opened:
            place = self._quoted_span(self._tokens[opened[0]], self._tokens[-1])
            self._refuse(f"never closes the bracket at {place}. Close it.")
        return closing

    def _text_at(self, i: int) -> str:
        """Return the text of the token at index i; empty if there is none."""
        return self._tokens[i].text if 0 <= i < len(self._tokens) else ""

    def _end_of_operand(self, i: int) -> int:
        """Return the index of the last token of the number, name, call or bracket that starts at index i."""
        while self._text_at(i) == "√" or (i < len(self._tokens) and self._tokens[i].kind is _Kind.FUNCTION):
            i += 1
        return self._closing.get(i, i)

    def _check_operators(self) -> None:
        """Refuse a missing operator, a power or a root of nothing, and a power whose order is ambiguous."""
        for i, (left, right) in enumerate(itertools.pairwise(self._tokens)):
            place = self._quoted_span(left, right)
            if left.ends_operand and right.begins_operand:
                advice = self._advice_on_missing_operator(left, right)
                self._refuse(f"has no operator between {left.text} and {right.text}, at {place}. {advice}")
            if left.text in _POWERS and self._is_positive_part(i + 1):
                self._refuse(f"has the power + at {place}. For the positive part of x, write max(x, 0).")
            if left.text == "√" and not right.begins_operand:
                self._refuse(f"has a root of nothing, at {place}. Write sqrt(...).")
            follows_operand = i > 0 and self._tokens[i - 1].ends_operand
            is_negation = left.text == "-" and not follows_operand
            has_power = self._text_at(self._end_of_operand(i + 1) + 1) in _POWERS
            if self._is_from_sheet and has_power and (is_negation or left.text in _POWERS):
                self._refuse(
                    f"has a power at {place} that a spreadsheet reads in another order than a paper. "
                    "Add brackets, as in -(a^2) or (-a)^2."
                )

    def _advice_on_missing_operator(self, left: _Token, right: _Token) -> str:
        """Return advice on how to write two operands that stand side by side."""
        advice = "Write every product with *, as in 2 * A * D, and put a whole divisor in brackets."
        if left.kind is _Kind.NUMBER and right.kind is _Kind.NUMBER:
            advice = f"Write one number without spaces, as 2500. {advice}"
        elif left.text.lower() in self.functions:
            advice = f"Write {left.text.lower()}(...)."
        if "√" in self.text:
            advice += " So too all that is under a √."
        return advice

    def _is_positive_part(self, i: int) -> bool:
        """Return whether the exponent at index i is a bare +, which papers write for the positive part."""
        if self._text_at(i) == "(":
            return self._text_at(i + 1) + self._text_at(i + 2) == "+)"
        operand_follows = i + 1 < len(self._tokens) and self._tokens[i + 1].begins_operand
        return self._text_at(i) == "+" and not operand_follows

    def _commas_inside(self, opening: int) -> list[int]:
        """Return the index of each comma in the bracket that opens at this index, but not in brackets within it."""
        commas = []
        i = opening + 1
        while i < self._closing[opening]:
            if self._text_at(i) == ",":
                commas.append(i)
            i = self._closing.get(i, i) + 1
        return commas

    def _check_commas(self, opening: int) -> None:
        """Refuse or warn of each comma in this bracket that may be part of a number, as in min(x, 2,500)."""
        commas = self._commas_inside(opening)
        edges = {opening, *commas, self._closing[opening]}
        has_spaced_comma = any(self.text[self._tokens[i].end] == " " for i in commas)
        can_spare_argument = self._text_at(opening - 1) in ("min", "max") and len(commas) > 1
        # Of two bare numbers in a min or a max one is redundant. With fewer, the text makes sense as it is written.
        bare_numbers = [i for i in edges if i + 2 in edges and self._tokens[i + 1].kind is _Kind.NUMBER]
        has_redundant_number = can_spare_argument and len(bare_numbers) > 1
        may_have_one_fewer = has_redundant_number or self._text_at(opening) == "["
        for i in commas:
            left = self._tokens[i - 1]
            right = self._tokens[i + 1]
            written = self.text[left.start : right.end]
            if not re.fullmatch(r"[0-9]+,[0-9][0-9.]*%?", written):
                continue
            is_thousands = re.fullmatch(r"[1-9][0-9]{0,2},([0-9]{3}(\.[0-9]*)?|00)", written)
            as_one_number = written.replace(",", "" if is_thousands else ".")
            problem = (
                f"has a comma between digits, at {quote(written)}. Write one number without it, as "
                f"{as_one_number}, or put a space after it to mean two."
            )
            stands_alone = {i - 2, i + 2} <= edges and len(left.text) < 3  # as two values, one would be redundant
            is_likely_mistake = (has_spaced_comma and may_have_one_fewer) or (can_spare_argument and stands_alone)
            has_leading_zero = re.search(",0[0-9]", written)
            if has_leading_zero or (is_thousands and is_likely_mistake):
                self._refuse(problem)
            if has_spaced_comma or (is_thousands and can_spare_argument):
                self.ambiguities.append(problem)

    def _python_source(self) -> str:
        """Join the tokens into text that Python's parser reads."""
        words = [_IN_PYTHON.get(token.text, token.text) for token in self._tokens]
        for i, token in enumerate(self._tokens):
            is_call_of_if = token.kind is _Kind.FUNCTION and token.text == "if"
            if token.text in USABLE_KEYWORDS or is_call_of_if:
                words[i] = f"_{token.text}"
            elif token.text == "√":
                last = self._end_of_operand(i + 1)
                if last < len(words):
                    words[last] += ")"
                    self._check_end_of_root(token, last)
        return " ".join(words)

    def _check_end_of_root(self, root: _Token, last: int) -> None:
        """Warn if a root that is read as ending at the index `last` may have been meant to go on, as in √2 * x."""
        if self._text_at(last) != ")" and self._text_at(last + 1) in ("*", "/"):
            place = self._quoted_span(root, self._tokens[last])
            self.ambiguities.append(f"has a root that is read as ending with {place}. Put brackets after the √.")
