"""The report as one web page."""

import base64
import html
import io
import re
from pathlib import Path

from added_costs import ROW1
from conftest import EXAMPLES
from fontTools.ttLib import TTFont

import tradecredit as tc

NAME = r"<script>alert(1)</script> R&D 50% $x_1$ \input{secret} #1 ~^ [a](b) | Müller 中文 {{7*7}}"
GALLERY = EXAMPLES / "extensions"


def test_the_report_is_one_offline_page_with_the_answer_first(run):
    assert run("report", EXAMPLES / "erratum.json", "--set", f"name={NAME}", "-o", "r.html").code == 0
    page = Path("r.html").read_text(encoding="utf-8")
    places = [page.index(mark) for mark in ("days to pay", "<img", "<math", "known erratum")]
    assert places == sorted(places)
    assert page.count('src="data:image/svg+xml') == page.count("<img") == 7
    assert not re.search(r"<script|https?://", page)
    assert "{{7*7}}" in page
    font = TTFont(io.BytesIO(base64.b64decode(re.search(r"font/woff;base64,([^)]*)", page)[1])))
    written = html.unescape(re.sub("<[^>]*>", "", "".join(re.findall("<math.*?</math>", page))))
    assert "MATH" in font
    assert {character for character in written if ord(character) not in font.getBestCmap()} == set()


def test_a_report_has_the_regimes_the_elasticities_and_the_closed_form(run):
    done = run("report", GALLERY / "carbon.toml", "-o", "r.html", "--jobs", 1)
    page = Path("r.html").read_text(encoding="utf-8")
    assert {"Regimes", "Elasticities", "Closed form"} <= set(re.findall("<h2>(.*?)</h2>", page))
    assert ("sections (100%)" in done.err, '<mtext class="i">tonnes_per_setup</mtext>' in page) == (True, True)
    assert "\\" not in page


def test_the_report_shows_the_proof():
    assert f"<dd>{tc.solve(ROW1).proof}</dd>" in tc.report(ROW1)
