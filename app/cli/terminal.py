"""What every command does with the terminal. Results go to stdout, and all else to stderr."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

PREPARING = (
    "Compiling the signal-processing kernels. This happens once and takes about half a minute."
)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Text from a file or a radio, with no control character that a terminal would obey."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)


def print_table(rows: Iterable[tuple[str, str]]) -> None:
    rows = list(rows)
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        print(printable(f"{name:<{width}}  {value}"))


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, SIGTERM and a closed terminal ask for an orderly stop. A second one insists."""
    asked = threading.Event()

    def handle(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()
        # On a thread of its own, since the interrupted one may hold a lock that stopping needs.
        threading.Thread(target=stop, name="stop").start()

    numbers = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
    on_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, handle)
        for number in numbers
        if number
        and on_main
        and not (number == numbers[2] and signal.getsignal(number) == signal.SIG_IGN)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float, str], None]]:
    """A bar on stderr, if that is a terminal. Yields `update(done, note)`."""
    if not sys.stderr.isatty():
        yield lambda done, note: None
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeRemainingColumn(),
        rich.TextColumn("{task.fields[note]}", markup=False),
    )
    with rich.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(printable(description), total=total, note="")
        yield lambda done, note: bar.update(task, completed=done, note=note)
