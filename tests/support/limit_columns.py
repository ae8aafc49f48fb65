"""Read the limits in a row of a reference table."""

from tradecredit.files.spelling.numerals import read_value
from tradecredit.models.limits import LIMITS


def limits_of(row):
    return {key: read_value(key, row[key], ".") for key in LIMITS if row.get(key)}
