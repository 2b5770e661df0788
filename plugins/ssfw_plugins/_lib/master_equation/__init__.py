"""Finite truncations of a reaction network's state space, and sparse solvers on them."""
