"""Ctrl-C as a request to stop at the next safe place."""

import signal
import threading
from typing import Self


class Interrupts:
    """While entered, a first Ctrl-C only sets `pressed`. A second raises KeyboardInterrupt as usual.

    Outside the main thread, or where the program has a handler of its own, it changes nothing.
    """

    def __init__(self) -> None:
        self.pressed = False
        self._holding = False

    def __enter__(self) -> Self:
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._holding = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._holding:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, *_: object) -> None:
        if self._holding:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _press(self, *_: object) -> None:
        if self.pressed:
            raise KeyboardInterrupt
        self.pressed = True
