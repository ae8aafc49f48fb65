"""A solver that kills its process or raises an error on chosen rows of a sweep."""

import os


def fatal(model, seconds):
    if model.chain.demand == 666:
        os._exit(1)
    if model.chain.demand == 667:
        raise RuntimeError("no licence")
    model.n.value, model.K.value, model.T.value = model.baseline.m, 1, 0
