"""The sliders of a notebook."""

from conftest import EXAMPLES

import tradecredit as tc


def test_the_sliders_move_the_deal_and_the_picture():
    scenario = tc.read_scenario(EXAMPLES / "extensions" / "carbon.toml")
    panel = tc.explore(scenario)
    picture = panel.children[0].children[1]
    before = picture.value
    panel.sliders["tax"].value = 200
    assert (panel.solution.cost, picture.value != before) == (tc.solve(scenario.replace(tax=200)).cost, True)
    panel.sliders["production_rate"].value = 900
    assert "must exceed demand" in panel.children[1].value
