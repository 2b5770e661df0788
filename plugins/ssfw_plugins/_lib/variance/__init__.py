"""What the estimators of an asymptotic variance share.

That variance is the limit of n Var(mean of n draws), or the sum of the autocovariances over all
lags.

- `autoregression`, `spectral` and `batches` estimate it from one quantity's series.
- `poisson` and `mesh` are for the methods that solve the Poisson equation of a Markov state.
- `summaries` makes a plugin's record from an estimate, and has the options that several take.
"""

from ssfw import sdk

LONG_MEMORY = sdk.warning(
    "long-memory",
    "the correlation fades too slowly for this length, so the error bar may be too narrow. "
    "The series has long memory, or a slow part that needs a longer run",
)
