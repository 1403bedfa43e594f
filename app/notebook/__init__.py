"""Pictures, movies, plots and the live dashboard, in the cells of a notebook."""
