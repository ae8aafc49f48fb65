"""Numbers as people write them."""

from hypothesis import given
from hypothesis import strategies as st

from tradecredit.files.spelling.numerals import read_number


@given(st.decimals(0, 10**9, places=4), st.sampled_from([",.", ".,", " ,", "'.", "\N{NARROW NO-BREAK SPACE},"]))
def test_any_grouped_number_reads_back(value, marks):
    written = f"{value:,}".translate(str.maketrans(",.", marks))
    assert read_number("demand", f"€ {written}", marks[1]) == float(value)
