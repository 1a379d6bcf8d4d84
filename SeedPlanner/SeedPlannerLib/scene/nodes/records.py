"""Making nodes, and keeping JSON and references in them."""

import json
import re
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...formats.own.records import require_known_version

FORMAT_VERSION = 4
_KIND = "SeedPlanner.Kind"


@dataclass(frozen=True)
class Record:
    """A view of a hidden node that holds JSON and references, and is saved with the scene."""

    record: Any

    @property
    def scene(self) -> Any:
        """None once the record is deleted."""
        return self.record.GetScene()

    def read(self, key: str, default: Any = None) -> Any:
        try:
            require_known_version(json.loads(self.record.GetParameter("format_version")), FORMAT_VERSION)
            text = self.record.GetParameter(key)
            return json.loads(text) if text else default
        except (InputError, ValueError) as error:
            raise InputError(f"The scene's '{self.record.GetName()}' cannot be read. {error}") from None

    def require_known_version(self) -> None:
        self.read("format_version")

    def write(self, key: str, value: Any) -> None:
        self.record.SetParameter(key, json.dumps(value, separators=(",", ":")))

    def node(self, role: str) -> Any:
        """Return the node in a role; None if there is none, or it is gone."""
        return self.record.GetNodeReference(role.replace(" ", "_"))

    def set_node(self, role: str, node: Any) -> None:
        if self.node(role) is not node:  # or the scene would count as changed
            self.record.SetNodeReferenceID(role.replace(" ", "_"), node.GetID() if node else None)


def new_node(scene: Any, class_name: str, name: str) -> Any:
    return scene.AddNewNodeByClass(class_name, scene.GetUniqueNameByString(name))


def rename(node: Any, name: str) -> None:
    """Slicer saves a node in a file of its name, so two of one name would overwrite each other."""
    if not re.fullmatch(re.escape(name) + r"(_\d+)?", node.GetName()):
        node.SetName(node.GetScene().GetUniqueNameByString(name))


def new_record(scene: Any, kind: str) -> Any:
    node = new_node(scene, "vtkMRMLScriptedModuleNode", f"SeedPlanner {kind}")
    node.SetAttribute(_KIND, kind)
    node.SetParameter("format_version", str(FORMAT_VERSION))
    return node


def nodes_of_class(scene: Any, class_name: str) -> list[Any]:
    return list(owned(scene.GetNodesByClass(class_name)))


def owned(made: Any) -> Any:
    """Let Python free an object that a C++ call has made with a reference for its caller."""
    if made.GetReferenceCount() > 1:
        made.UnRegister(None)
    return made


def records(scene: Any, *kinds: str) -> list[Any]:
    return [node for node in nodes_of_class(scene, "vtkMRMLScriptedModuleNode") if node.GetAttribute(_KIND) in kinds]


def display_nodes(node: Any) -> list[Any]:
    count = node.GetNumberOfDisplayNodes() if node.IsA("vtkMRMLDisplayableNode") else 0
    return [display for index in range(count) if (display := node.GetNthDisplayNode(index)) is not None]
