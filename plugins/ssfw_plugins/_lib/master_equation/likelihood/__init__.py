"""The likelihood of data from the master equation, on boxes of counts that grow as needed.

- `likelihood` is the way in. It widens the boxes until the answer no longer depends on them.
- `system` is the part of the model that bears on the data, and `region` its states in one box.
- `series` and `snapshots` lay out those kinds of data, with the weights of `emission`.
- `steps` carries a law through time by the kernel in `uniformisation`, or `steady` to its limit.
"""
