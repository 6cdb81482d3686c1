"""The dockable panels, and where they sit."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDockWidget, QMainWindow, QTabWidget

from ..analysis.snapshot import Snapshot
from ..plots.chart import Chart, Panel
from ..wording import tooltip

_AREA = Qt.DockWidgetArea.TopDockWidgetArea
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


class Deck(QMainWindow):
    """`columns` holds, for each column, its upper and its lower stack of tabs."""

    def __init__(self, columns: list[tuple[list[Panel], list[Panel]]]) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockNestingEnabled(True)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        self._columns = columns
        self.panels = {p.title: p for column in columns for stack in column for p in stack}
        self.docks = {title: self._dock(panel) for title, panel in self.panels.items()}
        self.arrange()

    @property
    def charts(self) -> list[Chart]:
        return [panel for panel in self.panels.values() if isinstance(panel, Chart)]

    def arrange(self) -> None:
        """Put every panel back where it began."""
        for dock in self.docks.values():
            dock.setFloating(False)
            self.removeDockWidget(dock)
        columns = [[[self.docks[p.title] for p in stack] for stack in c] for c in self._columns]
        for upper, _ in columns:
            self.addDockWidget(_AREA, upper[0], _ACROSS)
        for upper, lower in columns:
            self.splitDockWidget(upper[0], lower[0], _DOWN)
            for first, *others in (upper, lower):
                for dock in others:
                    self.tabifyDockWidget(first, dock)
        for dock in self.docks.values():
            dock.show()
        for upper, lower in columns:
            upper[0].raise_()
            lower[0].raise_()
            self.resizeDocks([upper[0], lower[0]], [1000, 1000], _DOWN)
        self.resizeDocks([upper[0] for upper, _ in columns], [1000] * len(columns), _ACROSS)

    def bring_forward(self, title: str) -> None:
        self.docks[title].show()
        self.docks[title].raise_()

    def offer(self, snapshot: Snapshot, *, now: bool = False) -> None:
        for title, panel in self.panels.items():
            # A dock behind another tab still counts as visible, but has no region.
            if not self.docks[title].visibleRegion().isEmpty():
                panel.offer(snapshot, now=now)

    def _dock(self, panel: Panel) -> QDockWidget:
        dock = QDockWidget(panel.title, self)
        dock.setObjectName(panel.title)
        dock.setWidget(panel)
        dock.setToolTip(tooltip(panel.help))
        return dock
