"""How kernels are compiled, where their machine code is kept, and the notice that they are being compiled."""

import logging
from typing import Any

from numba import njit
from numba.core import event

OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}  # Arithmetic is not reordered.
KEPT = "Compiling to machine code. This takes some seconds, on first use only."
NOT_KEPT = "Compiling to machine code, which takes some seconds. To keep it, set NUMBA_CACHE_DIR to a writable folder."


class Notice(event.Listener):
    """Says once why the first call of a kernel is slow. Code that is read from the cache is no event."""

    def __init__(self) -> None:
        self.messages: dict[Any, str] = {}
        self.is_given = False

    def on_start(self, compilation: Any) -> None:
        if not self.is_given and (message := self.messages.get(compilation.data["dispatcher"])):
            self.is_given = True
            logging.getLogger("ie_solver").warning(message)

    def on_end(self, compilation: Any) -> None:
        pass


_notice = Notice()
event.register("numba:compile", _notice)


def kernel(function: Any) -> Any:
    """Compile on first use. numba keeps the code beside the source, or else in the user's cache folder."""
    try:
        compiled, message = njit(cache=True, **OPTIONS)(function), KEPT
    except RuntimeError:  # Neither can be written.
        compiled, message = njit(**OPTIONS)(function), NOT_KEPT
    _notice.messages[compiled] = message
    return compiled
