"""What the module does as Slicer starts. It imports nothing slow, and runs on the Python 3.9 of Slicer 5.8."""

from __future__ import annotations

from pathlib import Path

import slicer

from ...scene.translation import _
from ..wording import for_panel

OLDEST_SLICER = (5, 12)
LAYOUT, THEATRE_LAYOUT = 1251, 1252  # any numbers that no other layout has
_SLICE = """<view class="vtkMRMLSliceNode" singletontag="{}">
<property name="orientation" action="default">{}</property></view>"""
_LAYOUT = f"""<layout type="horizontal" split="true">
  <item splitSize="640"><layout type="vertical" split="true">
    <item splitSize="700">{_SLICE.format("Red", "Axial")}</item>
    <item splitSize="300"><view class="vtkMRMLPlotViewNode" singletontag="PlotView1"/></item>
  </layout></item>
  <item splitSize="360"><layout type="vertical">
    <item>{_SLICE.format("Yellow", "Sagittal")}</item>
    <item>{_SLICE.format("Green", "Coronal")}</item>
    <item><view class="vtkMRMLViewNode" singletontag="1"/></item>
  </layout></item>
</layout>"""
_THEATRE_LAYOUT = f"""<layout type="vertical" split="true">
  <item splitSize="720">{_SLICE.format("Red", "Axial")}</item>
  <item splitSize="280">{_SLICE.format("Yellow", "Sagittal")}</item>
</layout>"""
_THUMBNAIL = Path(__file__).resolve().parents[3] / "Resources" / "Icons" / "SeedPlannerDemo.png"


def version_problem() -> str:
    """Return why this Slicer cannot run the module; empty if it can."""
    found = (slicer.app.majorVersion, slicer.app.minorVersion)
    if found >= OLDEST_SLICER:
        return ""
    return _("SeedPlanner needs 3D Slicer {needed} or later, and this is {found}. Install a newer Slicer.").format(
        needed=".".join(map(str, OLDEST_SLICER)), found=".".join(map(str, found))
    )


def require_version() -> None:
    if problem := version_problem():
        raise RuntimeError(problem)


def register() -> None:
    """Offer the DICOM reader, the demo case and the layout, and watch for scenes, if this Slicer can run them."""
    if not version_problem():
        _register_dicom_plugin()
        slicer.app.connect("startupCompleted()", _after_start)


def _after_start() -> None:
    _register_sample()
    _register_layout()
    slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _wake)
    _wake()


def _register_layout() -> None:
    node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    for number, description in (LAYOUT, _LAYOUT), (THEATRE_LAYOUT, _THEATRE_LAYOUT):
        if node is not None and not node.IsLayoutDescription(number):
            node.AddLayoutDescription(number, description)


def _wake(*_: object) -> None:
    """A scene with a case is followed from the moment that it is opened, whichever module is."""
    scene, kind = slicer.mrmlScene, "vtkMRMLScriptedModuleNode"
    nodes = (scene.GetNthNodeByClass(index, kind) for index in range(scene.GetNumberOfNodesByClass(kind)))
    if any(node.GetAttribute("SeedPlanner.Kind") for node in nodes):
        from ..panel import desktop

        desktop.later(lambda: slicer.util.getModuleLogic("SeedPlanner"))


def _register_dicom_plugin() -> None:
    """Join the DICOM module's list, which the first plugin to be loaded makes."""
    try:
        from .dicom_plugin import SeedPlannerDICOMPlugin
    except ModuleNotFoundError as error:
        if error.name != "DICOMLib":  # Slicer can be built without DICOM
            raise
        return
    if not hasattr(slicer.modules, "dicomPlugins"):
        slicer.modules.dicomPlugins = {}
    slicer.modules.dicomPlugins["SeedPlannerDICOMPlugin"] = SeedPlannerDICOMPlugin


def _register_sample() -> None:
    try:
        import SampleData  # type: ignore[import-not-found]
    except ImportError:  # or without Sample Data
        return
    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="SeedPlanner",
        sampleName="SeedPlannerDemo",
        uris=[],
        fileNames=[],
        thumbnailFileName=str(_THUMBNAIL),
        customDownloader=_load_sample,
    )


def _load_sample(source: object) -> None:
    """Make the synthetic case on this computer. Nothing is downloaded."""
    from ...errors import SeedPlannerError
    from ..panel import desktop

    try:
        slicer.util.getModuleLogic("SeedPlanner").presenter.load_demo()
        desktop.later(desktop.open_module_after_loading)
    except SeedPlannerError as error:
        desktop.show_error(for_panel(error))
