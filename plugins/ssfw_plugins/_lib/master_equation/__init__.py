"""The chemical master equation, by finite state projection (Munsky and Khammash 2006).

The distribution p of a reaction network's counts obeys p' = p Q, with Q its generator. Only the
states in a *box* of counts are kept. A transition out of the box crosses one of its *faces*, and
the probability that does so, the *leak*, bounds the truncation error. The faces that leak are moved
out until that bound is small. A `pmf` is a vector of probabilities over the states.

`space.Transitions` describes the network, and enumerates states with the kernel in `search`. Two
sets of solvers work on those states, because their loads differ.

One set of parameter values, on a large `space.StateSpace`, with sparse matrices:

- `growing` enlarges the box, and `queues` and `one_dimensional` adapt other kinds of model.
- `transient` gives p(t) and its derivatives by Krylov steps, which stiffness does not slow.
  Its error is absolute, which is enough for means.
- `stationary` solves for the limit, and solves the Poisson equation with the same LU factors.
- `passage` gives first-passage times. `absorption` keeps both accurate under metastability.

The likelihood of data, at thousands of parameter values, on small boxes, with compiled kernels:

- `likelihood` is the way in, and enlarges the boxes. `observed` adds the data's formulas to the
  transitions, and `region` drops the states that exact observations rule out.
- `time_series` and `snapshots` handle those kinds of data, with the terms in `hidden_markov`.
- `uniformisation` gives p(t) on the arrays of `intervals`, and `state_reduction` gives the limit.
  Neither subtracts, so an outlier's tiny probability keeps its digits; and neither builds a
  sparse matrix, which would cost more than a solution does at these sizes.
"""
