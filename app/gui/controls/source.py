"""Where the samples come from, and which way they go."""

from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QToolButton, QWidget

from ....dsp.errors import SettingError
from ....hw.drivers import FoundRadio, find_radios
from ....hw.settings import SIMULATOR
from .. import theme
from ..bench import Bench
from ..rules import Direction
from ..wording import tooltip
from .widgets import Choice, Text

_SIMULATOR = "Simulator"


class SourceBar(QWidget):
    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench = bench
        self.radios, self.direction, self.finder = Choice(), Choice(), QToolButton()
        self.radios.setEditable(True)
        self.radios.setCompleter(None)
        self.radios.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.radios.addItem(_SIMULATOR, SIMULATOR)
        self.radios.setToolTip(tooltip("Pick a source, or type pluto:URI or soapy:ARGS and Enter."))
        self.radios.activated.connect(lambda index: self._choose(self.radios.itemData(index)))
        field = self.radios.lineEdit()
        assert field is not None
        field.setAcceptDrops(False)
        field.returnPressed.connect(self._take_typed)
        self.direction.addItems([each.value for each in Direction])
        self.direction.activated.connect(self._direct)
        self.finder.setText("Find radios")
        self.finder.setToolTip(tooltip("Look for radios on this computer, not on its networks."))
        self.finder.clicked.connect(self._find)

        row = QHBoxLayout(self)
        row.setContentsMargins(10, 0, 10, 0)
        row.setSpacing(5)
        row.addWidget(Text("Source", theme.MUTED))
        for box, width in ((self.radios, 240), (self.direction, 140)):
            box.setFixedWidth(width)
            box.setSizePolicy(self.finder.sizePolicy())
            row.addWidget(box)
        row.addWidget(self.finder)
        bench.changed.connect(self._show_source)
        self._show_source()

    def _show_source(self) -> None:
        bench = self._bench
        spec = bench.live_settings.radio.radio
        if self.radios.findData(spec) < 0:
            self.radios.addItem(spec, spec)
        self.radios.setCurrentIndex(-1 if bench.recording else self.radios.findData(spec))
        name = f"File: {bench.recording.path.name}" if bench.recording else None
        self.radios.setEditText(name or self.radios.itemText(self.radios.currentIndex()))
        self.direction.setCurrentText((Direction.RECEIVE if name else bench.direction).value)
        self.direction.setEnabled(not name)

    def _take_typed(self) -> None:
        typed = self.radios.currentText().strip()
        if self.radios.findText(typed) < 0 and not typed.startswith("File: "):
            self._choose(typed)

    def _choose(self, spec: str) -> None:
        try:
            self._bench.choose_radio(spec)
        except SettingError as error:
            self._bench.failed.emit(error)

    def _direct(self, index: int) -> None:
        bench, direction = self._bench, list(Direction)[index]
        if direction != bench.direction:
            bench.use(bench.live_settings, direction, bench.payload)

    def _find(self) -> None:
        self.finder.setEnabled(False)
        self._bench.background.run(find_radios, self._list, self._give_up)

    def _list(self, found: list[FoundRadio]) -> None:
        self.finder.setEnabled(True)
        for radio in found:
            if self.radios.findData(radio.spec) < 0:
                self.radios.addItem(f"{radio.label} ({radio.spec})", radio.spec)
        self._bench.noticed.emit(
            f"Added to the sources: {', '.join(radio.label for radio in found)}."
            if found
            else "No radio was found on this computer. Type a networked one's address as the "
            "source, or run a2fdm doctor to check the libraries."
        )

    def _give_up(self, error: Exception) -> None:
        self.finder.setEnabled(True)
        self._bench.failed.emit(error)
