"""The pictures. Each draws on an optional Matplotlib axis, and returns that axis."""

from .reports.deal_plots import cost_curves, stock
from .reports.region import region
from .reports.saving_plots import budget, frontier, path, saving, tornado

__all__ = ["budget", "cost_curves", "frontier", "path", "region", "saving", "stock", "tornado"]
