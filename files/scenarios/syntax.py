"""Advice that fits each way in which a TOML or JSON file can fail to parse."""

import re
from pathlib import Path

from tradecredit.models.errors import InputError, quote

_VALUE = r"[^=]*=\s*"
_CURLY = ("", "[\u201c\u201d\u201e]|[=:]\\s*[\u2018\u2019]", 'Use straight quotes ("), not curly ones.')
_TOML = (
    ("twice|Cannot (mutate|redefine)", r"^\s*\[", "Join the two tables: put all their lines under one heading."),
    ("overwrite", r"^\s*\[", "That name is a key or a table already. Join the two tables, or remove one."),
    ("overwrite", r"^\s*(operating_)?rules\b", 'Put all those rules in one list, as ["n <= 4", "Q <= 400"].'),
    ("overwrite|Duplicate|Cannot (mutate|redefine)", "", "That key is given twice in its table. Keep one."),
    _CURLY,
    ("", "^[^\"']*[\xa0\u2000-\u200f\u202f\ufeff]", "The line holds an unusual or invisible space. Type it again."),
    ("", r"^\s*(```|~~~)", "Remove the Markdown fences from round the text."),
    ("Unescaped|hex value|Unicode scalar", "", "Remove the backslash. LaTeX is not read: write a / b and theta."),
    ("Illegal character|Unterminated|Expected \"'", "", 'Close the quote on the same line, or use """ around several.'),
    ("", r"^[^\"'#]*\s//", "Start a comment with #."),
    ("", r"^[^\"'#]*[\u2212\u2013]", "Write a minus sign as a plain hyphen (-)."),
    ("", r"^[^\"'#]*=\s*[0-9.]+,\s+[0-9]", "Put a list in square brackets, as [30, 60]."),
    ("Unclosed|after a key|statement", r"[0-9],[0-9]", "Write numbers plainly, as 1000 or 0.05, without a comma."),
    ("Unclosed array", "", "Put commas between the entries of a list, and close it with ]."),
    ("table declaration|array declaration", "", "Write a heading as one word in brackets, such as [buyer_costs]."),
    ("", r"^\s*(//|;|%|--)", "Start a comment with #."),
    ("", r"^\s*[^=\"']*:", "Write key = value, with = in place of the colon."),
    ("", r"^\s*(?![\s\"'])[^=]*[^A-Za-z0-9_.\s=-][^=]*=", 'Put quotes round a key such as "θ" or "h1\'".'),
    ("", r"^\s*\w+\s+\w[^=]*=", "Write the key with underscores in place of spaces."),
    ("", r"^[^=]*$", "Write each line as key = value, and start a comment with #."),
    ("", r"\b(True|False|TRUE|FALSE|yes|no)\s*([,}#]|$)", "Write true or false, in small letters."),
    ("", r"=\s*\{", 'Keep { } on one line, as { by = "buyer", min = 0, max = 1 }, with text in quotes.'),
    ("", _VALUE + r"(#|$)", "Give the key a value, or remove the line."),
    ("", _VALUE + r"\[", "Put commas between the entries of a list, and text in quotes."),
    ("", _VALUE + r"[\"']", "Put the whole text inside one pair of quotes, and start a comment with #."),
    ("", _VALUE + r"[0-9.]+\s*%", 'Put a percentage in quotes, as "5%", or write 0.05.'),
    ("", _VALUE + r"[^#]*[0-9]\s*[*/^+(]", "An input or a parameter takes one number. Put any other amount in quotes."),
    (
        "",
        _VALUE + r"[-+\u2212\u2013$€£]?\s*[0-9.][0-9.,' ]*(\s[^*/^+(]|[^\w*/^+(]*$|\s*#)",
        "Write numbers plainly, as 1000 or 0.05, without a unit or a comma.",
    ),
    ("", "", 'Put text in straight quotes, as in fee = "2 * Q", and write a number in digits.'),
)
_JSON = (
    _CURLY,
    ("Invalid \\\\", "", "Remove the backslash. LaTeX is not read: write a / b and theta."),
    ("", r"^\s*(//|#)", "JSON takes no comments. Remove it, or use TOML."),
    ("property name|trailing comma", "", "Put keys in double quotes, and no comma after the last entry."),
    ("delimiter|Extra data", "", "Put commas between entries and none in numbers, and close every bracket."),
    ("", "", "Write numbers plainly, as 1000 or 0.05, and put text in straight quotes."),
)
"""In order: what the parser says, what the line holds, and the mend."""
_LATEX_ESCAPE = re.compile(r"(?<!\\)\\(?:beta|bar|frac|nu|rho|right|tau|text|theta|times)(?![A-Za-z_])")
_MOST_READ = 300  # characters of a line


def syntax_advice(kind: str, text: str, error: Exception) -> str:
    """The line at fault, and its mend. `kind` is TOML or JSON."""
    found, lines = re.search(r"line (\d+)", str(error)), text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1 if found else -1][:_MOST_READ].rstrip()
    rules = _TOML if kind == "TOML" else _JSON
    mend = next(mend for said, held, mend in rules if re.search(said, str(error)) and re.search(held, line))
    return f"The line reads {quote(line)}. {mend}"


def check_escapes(path: Path, text: str) -> None:
    """Refuse LaTeX that is valid in a string but means something else there: \\nu is a new line and a u."""
    for found in _LATEX_ESCAPE.finditer(text):
        start = text.rfind("\n", 0, found.start()) + 1
        before = text[max(start, found.start() - 1000) : found.start()]
        if "#" not in before and not re.match(r"\W*name\b", before):
            raise InputError(f"{path} holds {found[0]}, and LaTeX is not read. Write a / b, and names as theta or θ.")
