"""Read the example extensions."""

from conftest import EXAMPLES

import tradecredit as tc

GALLERY = EXAMPLES / "extensions"


def gallery_model(name):
    return tc.read_scenario(GALLERY / f"{name}.toml")
