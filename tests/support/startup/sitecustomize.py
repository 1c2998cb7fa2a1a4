"""conftest.py puts this folder on PYTHONPATH, so each Python process that the tests start runs this first."""

import atexit
import gc

# By default a process spends a tenth of its start on collections that find next to nothing, and more than that
# on the last ones, over memory that is about to be given back anyway.
gc.set_threshold(50_000)
atexit.register(gc.freeze)
