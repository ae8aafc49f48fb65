"""The names that are suggested in place of an unknown one."""

from model_files import model_file

from tradecredit.models.errors import suggest


def test_a_hint_offers_no_name_with_another_meaning(run):
    for word, choices in (("Q", ["Q0"]), ("min_batch", ["max_batch"]), ("x3", ["x1"]), ("cost1", ["cost2"])):
        assert "Did you mean" not in suggest(word, choices)
    for line in ("min_credit_days = 30", "buyer_holding_cost = 3", "holding_cost = 3"):
        assert "Did you mean" not in run("solve", model_file(line)).err
