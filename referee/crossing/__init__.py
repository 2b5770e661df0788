"""Cross every feature of a model with every size, task and budget. See docs/trust.md.

`processes` knows the answers, `subjects` hides such a process in a model with many features,
`questions` asks something of it, and `trial` puts that to ssfw. Only `trial` uses ssfw.
"""
