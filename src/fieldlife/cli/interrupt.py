"""Ctrl-C at any moment ends the command without a traceback."""

import os
import signal
import threading
from types import FrameType

INTERRUPTED = 130


def exit_quietly_while_importing() -> None:
    """A library that is interrupted as it loads may swallow the interrupt, or turn it into another error."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    while frame is not None:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            os._exit(INTERRUPTED)
        frame = frame.f_back
    raise KeyboardInterrupt
