"""Graphs on grids and on lists of edges, their Laplacians, priors and spectra."""
