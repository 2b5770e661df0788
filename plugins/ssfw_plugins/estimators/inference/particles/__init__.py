"""`pmmh`: a random walk (`chain`) on the likelihood that a particle filter estimates.

`filter` builds and calls the filter, `kernel` is its algorithm, and `guided` is the proposal
that steers its particles.
"""
