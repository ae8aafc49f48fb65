"""Write a model file that adds lines to the paper's Table 1."""

from conftest import EXAMPLES

TABLE1_TEXT = (EXAMPLES / "table1.toml").read_text()


def model_file(lines, head=TABLE1_TEXT):
    with open("m.toml", "w", encoding="utf-8") as file:
        file.write(f"{head}\n{lines}\n")
    return "m.toml"
