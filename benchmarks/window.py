"""How often the window redraws with the link running, and whether its memory stays flat.

    python benchmarks/window.py [SECONDS]

With no display it draws offscreen. It exits with 1 if either target is missed.
"""

import argparse
import os
import sys
import time
from typing import Any

import numpy as np
import psutil
from PyQt5.QtCore import QEvent, QEventLoop, QObject, QTimer

from a2fdm.app.display import has_display
from a2fdm.app.gui.bench import Bench, Phase
from a2fdm.app.gui.launch import application
from a2fdm.app.gui.memory import Memory
from a2fdm.app.gui.plots.chart import Chart
from a2fdm.app.gui.windows.main import FIRST_SIZE, MainWindow
from a2fdm.app.settings import Settings

LEAST_REDRAWS_HZ = 20
MOST_GROWTH_MB = 20
STRETCHES = 10
WARM_UP_S = 10


class Redraws(QObject):
    """Counts the times that a chart is painted with results that it has not shown before."""

    def __init__(self, chart: Chart) -> None:
        super().__init__(chart)
        self.times: list[float] = []
        self._chart, self._shown = chart, None
        chart.view.viewport().installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Paint and self._chart.snapshot is not self._shown:
            self._shown = self._chart.snapshot
            self.times.append(time.monotonic())
        return False


def run_for(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def measure(window: MainWindow, seconds: float) -> tuple[float, float]:
    """The redraws a second, and the memory gained from the first stretches to the last, in MB."""
    redraws, process = Redraws(window.deck.panels["Constellation"]), psutil.Process()
    rates_hz, memory_mb = [], []
    print("  time   redraws   longest gap   memory   frames   CPU")
    process.cpu_percent()
    for stretch in range(1, STRETCHES + 1):
        redraws.times, began = [], time.monotonic()
        run_for(seconds / STRETCHES)
        rates_hz.append(len(redraws.times) / (time.monotonic() - began))
        memory_mb.append(process.memory_info().rss / 1e6)
        gap_ms = 1000 * np.diff([began, *redraws.times]).max(initial=0)
        print(
            f"{stretch * seconds / STRETCHES:4.0f} s   {rates_hz[-1]:5.1f}/s   {gap_ms:8.0f} ms   "
            f"{memory_mb[-1]:3.0f} MB   {window.bench.snapshot.report.frames:6}   "
            f"{process.cpu_percent():.0f}%",
            flush=True,
        )
    return float(np.mean(rates_hz)), float(np.mean(memory_mb[-3:]) - np.mean(memory_mb[:3]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", nargs="?", type=float, default=600)
    seconds = parser.parse_args().seconds
    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    app = application()
    bench = Bench(Settings().replace(compare="afdm", snr_db=15))
    window = MainWindow(bench, Memory())
    window.resize(FIRST_SIZE)
    window.show()
    bench.start()
    while bench.phase in (Phase.STARTING, Phase.COMPILING):
        run_for(0.1)
    run_for(WARM_UP_S)
    rate_hz, growth_mb = measure(window, seconds)
    window.close()
    bench.shut_down(10)
    print(f"{rate_hz:.1f} redraws a second on {app.platformName()}; memory {growth_mb:+.1f} MB")
    return int(rate_hz < LEAST_REDRAWS_HZ or growth_mb > MOST_GROWTH_MB)


if __name__ == "__main__":
    sys.exit(main())
