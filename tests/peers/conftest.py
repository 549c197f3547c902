"""Tests against the real OpenQuake. `make test-peers` installs it and runs them."""

import os

# OpenQuake otherwise compiles its kernels on import, which takes minutes.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")
