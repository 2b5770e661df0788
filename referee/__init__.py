"""Random small problems with known answers, put to ssfw. See docs/trust.md."""

import os

# Its processes fill the cores already, and idle BLAS threads would spin beside them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
