"""The makers of simulated sets, and the scorers."""
