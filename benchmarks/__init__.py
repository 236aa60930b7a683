"""Speed and memory, on one thread. Run `python -m benchmarks` from the project's root."""

import os

from problems.threads import ONE_THREAD

os.environ.update(ONE_THREAD)  # Before numpy loads its BLAS.
