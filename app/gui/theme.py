"""Colours and type. The traces take Okabe and Ito's colours, which colour-blind eyes tell apart."""

import pyqtgraph as pg
from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication

BACKDROP, PANEL, RAISED, LINE = "#0d1117", "#161b22", "#232a34", "#343d4a"
TEXT, MUTED, FAINT = "#e6edf3", "#9aa7b4", "#5d6875"
TRACES = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#d55e00")
ACCENT, GOOD, CAUTION, BAD, ON_AIR = TRACES[0], "#3fc79a", "#f0c84b", "#ff8a70", "#d11a2a"
FONT_PX = 12

_STYLE = f"""
QToolTip {{ color: {TEXT}; background: {RAISED}; border: 1px solid {LINE}; padding: 4px; }}
QMainWindow::separator {{ background: {PANEL}; width: 5px; height: 5px; }}
QMainWindow::separator:hover {{ background: {LINE}; }}
QDockWidget::title {{ background: {RAISED}; padding: 3px 8px; }}
QToolBar {{ border: 0; border-bottom: 1px solid {LINE}; padding: 3px; spacing: 4px; }}
QToolButton, QPushButton {{
    background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px; padding: 3px 9px;
}}
QToolButton:hover, QPushButton:hover, QPushButton:focus {{ border-color: {ACCENT}; }}
QToolButton:checked, QToolButton:pressed, QPushButton:pressed {{ background: {LINE}; }}
QToolButton:checked {{ border-color: {ACCENT}; }}
QToolButton:disabled, QPushButton:disabled {{ background: {PANEL}; border-color: {RAISED}; }}
QToolButton::menu-indicator {{ image: none; }}
QToolButton#start {{ min-width: 62px; font-weight: bold; }}
QPushButton#heading {{
    background: none; border: 0; border-top: 1px solid {LINE}; border-radius: 0;
    padding: 5px 0; text-align: left; font-weight: bold; color: {MUTED};
}}
QPushButton#heading:hover, QPushButton#heading:focus {{ color: {TEXT}; }}
QLineEdit {{ background: {BACKDROP}; border: 1px solid {LINE}; border-radius: 3px; padding: 2px; }}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QLineEdit:disabled {{ background: {PANEL}; border-color: {RAISED}; }}
QCheckBox::indicator {{
    width: 11px; height: 11px; background: {BACKDROP}; border: 1px solid {FAINT};
}}
QCheckBox::indicator:checked {{ background: {ACCENT}; }}
QCheckBox::indicator:focus {{ border-color: {TEXT}; }}
QTabBar::tab {{ background: {PANEL}; color: {MUTED}; padding: 3px 10px; border: 0; }}
QTabBar::tab:selected {{ background: {RAISED}; color: {TEXT}; border-bottom: 2px solid {ACCENT}; }}
QStatusBar {{ border-top: 1px solid {LINE}; }}
QStatusBar::item {{ border: 0; }}
QMenu {{ border: 1px solid {LINE}; }}
"""


def apply_theme(app: QApplication) -> None:
    role = QPalette.ColorRole
    palette = QPalette(QColor(RAISED), QColor(PANEL))
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), TEXT),
        ((role.Base, role.HighlightedText), BACKDROP),
        ((role.AlternateBase, role.Light), PANEL),
        ((role.Highlight, role.Link), ACCENT),
        ((role.PlaceholderText,), MUTED),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText, role.Highlight, role.PlaceholderText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(FAINT))
    font = app.font()
    font.setPixelSize(FONT_PX)
    app.setStyle("Fusion")
    app.setPalette(palette)
    app.setFont(font)
    app.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=BACKDROP, foreground=MUTED, imageAxisOrder="row-major")
