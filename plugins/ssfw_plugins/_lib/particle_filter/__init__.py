"""The particle filter, and the two methods that rest on it.

`filter` builds and calls the filter, and `kernel` is its algorithm. `observation` weighs its
particles, `lanes` and `guided` are ways to move them, and `tuning` chooses among those.
`likelihood` averages its runs. `chain` is `pmmh`, with its `proposals` and its `warm_up`.
"""
