"""Advice that fits each way in which a TOML or JSON file can fail to parse."""

import re
from pathlib import Path
from typing import NamedTuple

from tradecredit.models.errors import InputError, quote


class _Remedy(NamedTuple):
    """Advice, and when it fits: patterns to find in the parser's error and in the line. An empty one always matches."""

    in_error: str
    in_line: str
    advice: str


_VALUE = r"[^=]*=\s*"  # a key and its equals sign, up to where the value starts
_CURLY = _Remedy("", "[\u201c\u201d\u201e]|[=:]\\s*[\u2018\u2019]", 'Use straight quotes ("), not curly ones.')
_TOML = (
    _Remedy("twice|Cannot (mutate|redefine)", r"^\s*\[", "Join the two tables: put all their lines under one heading."),
    _Remedy("overwrite", r"^\s*\[", "That name is a key or a table already. Join the two tables, or remove one."),
    _Remedy("overwrite", r"^\s*(operating_)?rules\b", 'Put all those rules in one list, as ["n <= 4", "Q <= 400"].'),
    _Remedy("overwrite|Duplicate|Cannot (mutate|redefine)", "", "That key is given twice in its table. Keep one."),
    _CURLY,
    _Remedy(
        "", "^[^\"']*[\xa0\u2000-\u200f\u202f\ufeff]", "The line holds an unusual or invisible space. Type it again."
    ),
    _Remedy("", r"^\s*(```|~~~)", "Remove the Markdown fences from round the text."),
    _Remedy(
        "Unescaped|hex value|Unicode scalar", "", "Remove the backslash. LaTeX is not read: write a / b and theta."
    ),
    _Remedy(
        "Illegal character|Unterminated|Expected \"'",
        "",
        'Close the quote on the same line, or use """ around several.',
    ),
    _Remedy("", r"^[^\"'#]*\s//", "Start a comment with #."),
    _Remedy("", r"^[^\"'#]*[\u2212\u2013]", "Write a minus sign as a plain hyphen (-)."),
    _Remedy("", r"^[^\"'#]*=\s*[0-9.]+,\s+[0-9]", "Put a list in square brackets, as [30, 60]."),
    _Remedy(
        "Unclosed|after a key|statement", r"[0-9],[0-9]", "Write numbers plainly, as 1000 or 0.05, without a comma."
    ),
    _Remedy("Unclosed array", "", "Put commas between the entries of a list, and close it with ]."),
    _Remedy(
        "table declaration|array declaration", "", "Write a heading as one word in brackets, such as [buyer_costs]."
    ),
    _Remedy("", r"^\s*(//|;|%|--)", "Start a comment with #."),
    _Remedy("", r"^\s*[^=\"']*:", "Write key = value, with = in place of the colon."),
    _Remedy("", r"^\s*(?![\s\"'])[^=]*[^A-Za-z0-9_.\s=-][^=]*=", 'Put quotes round a key such as "θ" or "h1\'".'),
    _Remedy("", r"^\s*\w+\s+\w[^=]*=", "Write the key with underscores in place of spaces."),
    _Remedy("", r"^[^=]*$", "Write each line as key = value, and start a comment with #."),
    _Remedy("", r"\b(True|False|TRUE|FALSE|yes|no)\s*([,}#]|$)", "Write true or false, in small letters."),
    _Remedy("", r"=\s*\{", 'Keep { } on one line, as { by = "buyer", min = 0, max = 1 }, with text in quotes.'),
    _Remedy("", _VALUE + r"(#|$)", "Give the key a value, or remove the line."),
    _Remedy("", _VALUE + r"\[", "Put commas between the entries of a list, and text in quotes."),
    _Remedy("", _VALUE + r"[\"']", "Put the whole text inside one pair of quotes, and start a comment with #."),
    _Remedy("", _VALUE + r"[0-9.]+\s*%", 'Put a percentage in quotes, as "5%", or write 0.05.'),
    _Remedy(
        "",
        _VALUE + r"[^#]*[0-9]\s*[*/^+(]",
        "An input or a parameter takes one number. Put any other amount in quotes.",
    ),
    _Remedy(
        "",
        _VALUE + r"[-+\u2212\u2013$€£]?\s*[0-9.][0-9.,' ]*(\s[^*/^+(]|[^\w*/^+(]*$|\s*#)",
        "Write numbers plainly, as 1000 or 0.05, without a unit or a comma.",
    ),
    _Remedy("", "", 'Put text in straight quotes, as in fee = "2 * Q", and write a number in digits.'),
)
_JSON = (
    _CURLY,
    _Remedy("Invalid \\\\", "", "Remove the backslash. LaTeX is not read: write a / b and theta."),
    _Remedy("", r"^\s*(//|#)", "JSON takes no comments. Remove it, or use TOML."),
    _Remedy("property name|trailing comma", "", "Put keys in double quotes, and no comma after the last entry."),
    _Remedy("delimiter|Extra data", "", "Put commas between entries and none in numbers, and close every bracket."),
    _Remedy("", "", "Write numbers plainly, as 1000 or 0.05, and put text in straight quotes."),
)
"""In both lists the first remedy that fits is given, and the last fits anything."""
_LATEX_ESCAPE = re.compile(r"(?<!\\)\\(?:beta|bar|frac|nu|rho|right|tau|text|theta|times)(?![A-Za-z_])")
_MOST_READ = 300  # characters of a line
_MOST_LOOKED_BACK = 1000  # characters of a line, before an escape


def syntax_advice(kind: str, text: str, error: Exception) -> str:
    """Return sentences that quote the line at fault in a file's text, and say how to correct it.

    `kind` is TOML or JSON, and `error` is what its parser raised.
    """
    line = _line_at_fault(text, error)
    remedies = _TOML if kind == "TOML" else _JSON
    fitting = (each for each in remedies if re.search(each.in_error, str(error)) and re.search(each.in_line, line))
    return f"The line reads {quote(line)}. {next(fitting).advice}"


def _line_at_fault(text: str, error: Exception) -> str:
    """Return the start of the line that a parser's error names, or of the last line if it names none."""
    lines = text.rstrip().split("\n")
    number = len(lines)
    if found := re.search(r"line (\d+)", str(error)):
        number = min(int(found[1]), len(lines))
    return lines[number - 1][:_MOST_READ].rstrip()


def check_escapes(path: Path, text: str) -> None:
    """Refuse LaTeX that is valid in a string but means something else there: \\nu is a new line and a u."""
    for found in _LATEX_ESCAPE.finditer(text):
        line_start = text.rfind("\n", 0, found.start()) + 1
        before = text[max(line_start, found.start() - _MOST_LOOKED_BACK) : found.start()]
        is_in_comment = "#" in before
        is_in_name = bool(re.match(r"\W*name\b", before))
        if not is_in_comment and not is_in_name:
            raise InputError(f"{path} holds {found[0]}, and LaTeX is not read. Write a / b, and names as theta or θ.")
