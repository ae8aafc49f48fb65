"""From a scenario to a proven answer. The doors are at this level, and the work is done in the three rooms."""
