"""What the bounds on travelling and on standing waves share.

A lone kink has waves of every frequency, and so shows in the estimate of a Fourier series. A comb, which is a train of
evenly spaced kinks, has none below its own frequency. If that is beyond the series, the estimate misses it. A comb
needs many atoms or narrow peaks near the point, so it is bounded by their density there, times the height that a wave
of its frequency can have.
"""

# The bounds take a comb of the density p and the lowest frequency ω to have the height p/ω² if it is made of kinks,
# and p/ω if of steps. All its harmonics together add up to π²/3 and π times as much.
# Held by test_the_estimate_covers_steps_that_are_too_close_for_the_series.
COMB_SAFETY_FACTOR = 4.0

DENSITY_ALIASING = 20.0  # The damping times the period, in the Fourier series of such a density.
