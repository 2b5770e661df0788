"""`path-mcmc`, after chapter 3 of Amrein (2011). Numbers in this package refer to that chapter.

- `kernel` is Algorithm 3.1. `current` calls it, and `chain` has the warm-up and the draws.
- `sweep` is its step 1, with the acceptance probability (3.12).
- `gibbs` is its steps 2 and 3, with (3.4) and (3.17).
- `density` is the density (3.3) of a path and the data.
- `moves` has the changes of the totals and the subintervals: sections 3.4.1 and 3.4.4 to 3.4.6.
- `proposals` is Algorithm 3.2, and the Poisson processes (3.7).
- `first_path` and `extension` are Algorithm 3.3.

`state` and `events` have what the kernel works on, and `sampler` builds it for a model. The edits
in `proposals`, the shift in `gibbs` and the package `ensemble` are additions to the thesis.
"""
