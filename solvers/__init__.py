"""From a scenario to a checked answer, and to the status that it has earned."""
