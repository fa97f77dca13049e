"""The one way in which queuetwin compiles code with Numba.

Decorate a function with `compiled()`. The plain functions that it calls are compiled with it. It
may return one number, and writes any other results into arrays that it is given. Keep each call
short, since Python cannot answer Ctrl-C until the call returns.

Read `functions` first, for the decorator and what it guarantees. `linking` gathers a function and
all that it calls, `callees` spares those the work that only the outermost needs, and `cache` keeps
the machine code on disk. Numba is imported on first use.
"""

from .functions import compiled, is_disabled, machine_code
from .linking import Options

__all__ = ["Options", "compiled", "is_disabled", "machine_code"]
