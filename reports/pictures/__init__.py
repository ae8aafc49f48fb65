"""The plots, in Matplotlib."""
