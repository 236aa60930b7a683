"""The released home of `plot_simulation`."""
