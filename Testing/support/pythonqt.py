"""Slicer's `qt` and `ctk` modules on PySide6, under PythonQt's stricter rules.

A Qt property is an attribute that hides its getter, assigning to it calls the setter, and a C++ object
takes no new attributes. Classes that Slicer and CTK add are written from their headers.
"""

import os
import types

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PySide6 import QtCore, QtGui, QtWidgets

_WRAPPED = (
    "QWidget QLabel QPushButton QLineEdit QPlainTextEdit QCheckBox QComboBox QTableWidget QProgressBar "
    "QFormLayout QHBoxLayout QVBoxLayout QInputDialog QTimer QDoubleSpinBox QTabWidget QScrollArea QGridLayout"
)
_AS_THEY_ARE = (
    "Qt QAbstractItemView QHeaderView QTableWidgetItem QBrush QColor QCursor QApplication QObject QEvent QKeyEvent "
    "QLocale QFrame QSizePolicy QUrl"
)


def _qt_property(base, name):
    """Built on the C++ accessors: QObject.property would find this very property, and recurse."""
    title = name[0].upper() + name[1:]
    getters = (getattr(base, each, None) for each in (name, f"is{title}", f"to{title}", f"has{title}"))
    return property(next(filter(None, getters), None), getattr(base, f"set{title}", None))


def strict(base, **members):
    meta = base.staticMetaObject
    names = (meta.property(index).name() for index in range(meta.propertyCount()))
    members = {name: _qt_property(base, name) for name in names} | members

    def set_attribute(self, name, value):
        if not isinstance(getattr(type(self), name, None), property):
            raise AttributeError(f"{base.__name__} has no attribute named '{name}'; C++ objects take no new ones")
        getattr(type(self), name).__set__(self, value)

    return type(base.__name__, (base,), members | {"__setattr__": set_attribute})


def _find(name):
    return next(getattr(module, name) for module in (QtWidgets, QtGui, QtCore) if hasattr(module, name))


def make_qt():
    qt = types.ModuleType("qt")
    for name in _WRAPPED.split():
        setattr(qt, name, strict(_find(name)))
    tab_bar = QtWidgets.QTabWidget.tabBar
    qt.QTabWidget.tabBar = lambda tabs: types.SimpleNamespace(sizeHint=tab_bar(tabs).sizeHint())
    qt.QTimer.singleShot = QtCore.QTimer.singleShot  # in PythonQt the static call hides the property
    for name in _AS_THEY_ARE.split():
        setattr(qt, name, _find(name))
    return qt


def _stored(name, default):
    return property(lambda self: vars(self).get(name, default), lambda self, value: vars(self).update({name: value}))


def make_ctk():
    def collapse(self, is_collapsed):
        vars(self)["is_collapsed"] = is_collapsed
        self.setMaximumHeight(22 if is_collapsed else 100_000)

    ctk = types.ModuleType("ctk")
    ctk.ctkCollapsibleButton = strict(
        QtWidgets.QGroupBox,
        text=property(QtWidgets.QGroupBox.title, QtWidgets.QGroupBox.setTitle),
        collapsed=property(lambda self: vars(self).get("is_collapsed", False), collapse),
    )
    return ctk


class _ProxyModel:
    __slots__ = ("hiddenNodeIDs",)

    def __init__(self):
        self.hiddenNodeIDs = []


class _NodeComboBox(QtWidgets.QComboBox):
    """qMRMLNodeComboBox, as far as the panel uses it. It lists real nodes of the real scene."""

    def setMRMLScene(self, scene):
        vars(self).update(scene=scene, node=None, slots={}, proxy=_ProxyModel())

    def sortFilterProxyModel(self):
        return self.proxy

    def nodes(self):
        listed = (node for node in self.scene.GetNodes() if any(map(node.IsA, self.nodeTypes)))
        return [
            node for node in listed if not node.GetHideFromEditors() and node.GetID() not in self.proxy.hiddenNodeIDs
        ]

    def currentNode(self):
        return self.node

    def setCurrentNode(self, node):
        assert node is None or node in self.nodes()
        vars(self)["node"] = node
        self.clear()
        self.addItem(node.GetName() if node else "None")
        for slot in self.slots.values():  # Slicer's sends both signals, as it does for the user's own choice
            slot(node)

    def connect_by_name(self, signal, slot):
        assert signal in ("nodeActivated(vtkMRMLNode*)", "currentNodeChanged(vtkMRMLNode*)")
        self.slots[signal] = slot


def make_node_combo_box():
    settings = {"nodeTypes": (), "noneEnabled": False, "addEnabled": True, "removeEnabled": True}
    stored = {name: _stored(name, default) for name, default in settings.items()}
    return strict(_NodeComboBox, connect=property(lambda self: self.connect_by_name), **stored)
