"""Keeps a task running between the program's calls."""

import threading
from collections.abc import Callable


def start(task: Callable[[], bool]) -> None:
    """Call `task` until it returns false. It paces itself, by blocking on USB."""

    def repeat() -> None:
        while task():
            pass

    threading.Thread(target=repeat, name="ledchips PWM feeder", daemon=True).start()
