"""From a scenario to a program: the checks of its terms, its Pyomo model, and the reader of that model."""
