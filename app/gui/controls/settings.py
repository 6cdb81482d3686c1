"""A control for every setting. Those that tell the paper's story come first."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtWidgets import QFrame, QGridLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from ....dsp.errors import SettingError
from ...settings import OPTIONS, SECTION_OF, SECTIONS
from .. import theme
from ..bench import Bench
from ..rules import why_idle
from ..wording import explain
from .c1 import C1Note
from .editors import Editor, SliderEditor, editor_for, help_for
from .widgets import Text

_FIRST = (
    *("waveform", "compare", "mu", "c1", "modulation", "code"),
    *("channel", "snr_db", "speed_kmh", "detector"),
)
_IN_TOOLBAR = ("radio",)
_HEADINGS = {
    "frame": "Frame",
    "channel": "Channel",
    "simulator": "Simulated flaws",
    "radio": "Radio",
    "receiver": "Receiver",
    "numerology": "Numerology",
    "run": "Run",
}
_LABEL_PX = 108


class Row(NamedTuple):
    label: Text
    editor: Editor
    problem: Text


class SettingsPanel(QScrollArea):
    """An entry that cannot be used stays where it was typed, with the reason beneath it. It is
    tried again with each later entry, which may be just what it lacked."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench = bench
        self.rows: dict[str, Row] = {}
        self.headings: dict[str, QPushButton] = {}
        self._refused: dict[str, Any] = {}
        self._entering = False
        self.c1_note = C1Note(bench)
        self.c1_note.proposed.connect(lambda c1: self._enter("c1", c1))

        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(8, 6, 6, 6)
        column.setSpacing(0)
        column.addWidget(self._form(_FIRST))
        column.addWidget(self.c1_note)
        for section in dict.fromkeys([*_HEADINGS, *SECTIONS]):
            names = [name for name in OPTIONS if SECTION_OF[name] == section]
            form = self._form(name for name in names if name not in _FIRST + _IN_TOOLBAR)
            column.addWidget(self._heading(section, form))
            column.addWidget(form)
        column.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(272)
        bench.changed.connect(self._show_settings)
        self._show_settings()

    def sizeHint(self) -> QSize:
        return QSize(284, 600)

    def _form(self, names: Iterable[str]) -> QWidget:
        form = QWidget()
        grid = QGridLayout(form)
        grid.setContentsMargins(0, 0, 0, 6)
        grid.setVerticalSpacing(4)
        grid.setHorizontalSpacing(4)
        grid.setColumnMinimumWidth(0, _LABEL_PX)
        grid.setColumnStretch(1, 1)
        for index, name in enumerate(names):
            option = OPTIONS[name]
            row = Row(Text(option.label), editor_for(option), Text("", theme.BAD, wrap=True))
            row.editor.edited.connect(lambda value, name=name: self._enter(name, value))
            grid.addWidget(row.label, 2 * index, 0)
            grid.addWidget(row.editor, 2 * index, 1)
            grid.addWidget(row.problem, 2 * index + 1, 0, 1, 2)
            self.rows[name] = row
        return form

    def _heading(self, section: str, form: QWidget) -> QPushButton:
        heading = self.headings[section] = QPushButton()
        heading.setObjectName("heading")
        heading.setCheckable(True)

        def unfold(is_open: bool) -> None:
            heading.setText(f"{'▾' if is_open else '▸'} {_HEADINGS.get(section, section.title())}")
            form.setVisible(is_open)

        heading.toggled.connect(unfold)
        unfold(False)
        return heading

    def _enter(self, name: str, value: Any) -> None:
        self._refused.pop(name, None)
        self._entering = True
        try:
            if not (self._refused and self._apply(self._refused | {name: value}) is None):
                if problem := self._apply({name: value}):
                    self._refused[name] = value
                    self.rows[name].problem.say(f"Not applied: {problem}")
            else:
                self._refused.clear()
            self._show_settings()
        finally:
            self._entering = False

    def _apply(self, changes: dict[str, Any]) -> str | None:
        try:
            self._bench.change(changes)
        except SettingError as error:
            return explain(error)
        return None

    def _show_settings(self) -> None:
        settings, replaying = self._bench.settings, self._bench.recording is not None
        if not self._entering:
            self._refused.clear()
        n, mu = settings.numerology.n, self.rows["mu"].editor
        assert isinstance(mu, SliderEditor)
        mu.set_stops([divisor for divisor in range(1, n + 1) if n % divisor == 0])
        for name, row in self.rows.items():
            row.editor.show_value(self._refused.get(name, settings.value(name)))
            row.problem.setVisible(name in self._refused)
            idle = why_idle(name, settings, replaying=replaying)
            for widget in (row.label, row.editor):
                widget.setEnabled(idle is None)
                widget.setToolTip(help_for(OPTIONS[name], idle))
