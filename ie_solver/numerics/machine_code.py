"""How numba kernels are compiled, where their machine code is kept, and the notice that they are being compiled."""

import logging
from typing import Any

from numba import njit
from numba.core import event

# A product and a sum may be fused into one operation, but arithmetic is never reordered.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}

# The notice, where the machine code can be kept and where it cannot.
KEPT = "Compiling to machine code. This takes some seconds, on first use only."
NOT_KEPT = "Compiling to machine code, which takes some seconds. To keep it, set NUMBA_CACHE_DIR to a writable folder."


class Notice(event.Listener):
    """A listener that says once why the first call of a kernel is slow. Reading code from the cache is no event.

    Attributes
    ----------
    messages : dict
        What to say for each of this package's kernels. Other numba functions are ignored.
    is_given : bool
        Whether the notice has been given in this process.
    """

    def __init__(self) -> None:
        self.messages: dict[Any, str] = {}
        self.is_given = False

    def on_start(self, compilation: Any) -> None:
        """Give the notice, if this is the first of our kernels that numba compiles."""
        if self.is_given:
            return
        message = self.messages.get(compilation.data["dispatcher"])
        if message:
            self.is_given = True
            logging.getLogger("ie_solver").warning(message)

    def on_end(self, compilation: Any) -> None:
        """Do nothing. numba requires this method."""


_notice = Notice()
event.register("numba:compile", _notice)


def kernel(function: Any) -> Any:
    """A decorator that compiles a function on its first use.

    numba keeps the machine code beside the source, or else in the user's cache folder. If neither can be written, the
    function is compiled anew in each process.
    """
    try:
        compiled = njit(cache=True, **OPTIONS)(function)
        message = KEPT
    except RuntimeError:  # numba has found no folder for its cache.
        compiled = njit(**OPTIONS)(function)
        message = NOT_KEPT
    _notice.messages[compiled] = message
    return compiled
