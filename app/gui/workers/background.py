"""Short jobs, done off the GUI thread and answered on it."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, pyqtSignal

T = TypeVar("T")


class Background(QObject):
    failed = pyqtSignal(Exception)
    """For a job that has no handler of its own."""
    _answered = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._threads: list[threading.Thread] = []
        self._answered.connect(self._deliver)

    def run(
        self,
        job: Callable[[], T],
        done: Callable[[T], Any] = lambda _: None,
        failed: Callable[[Exception], Any] | None = None,
    ) -> None:
        def work() -> None:
            try:
                answer = partial(done, job())
            except Exception as error:
                answer = partial(failed or self.failed.emit, error)
            self._answered.emit(answer)

        thread = threading.Thread(target=work, name="background", daemon=True)
        self._threads = [each for each in self._threads if each.is_alive()] + [thread]
        thread.start()

    def wait(self, timeout_s: float) -> bool:
        """Let the jobs in hand finish, so that a file being saved is whole. True if they did."""
        deadline = time.monotonic() + timeout_s
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
        return not any(thread.is_alive() for thread in self._threads)

    def _deliver(self, answer: Callable[[], Any]) -> None:
        answer()
