"""Stills, movies, plot data and figures of a scene."""

from microrollers.app.export.movie import Movie
from microrollers.app.export.plots import save_figure, write_plot_data
from microrollers.app.export.still import save_still

__all__ = ["Movie", "save_figure", "save_still", "write_plot_data"]
