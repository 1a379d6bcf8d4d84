"""What the entry file needs of the desktop application at start-up, and the DICOM browser's way with plugins.

Written from Slicer's DICOMPlugin.py, DICOMUtils.py, SampleData.py, qSlicerCoreApplication.h and util.py.
"""

import types

import slicer
import slicer.util

DICOM_LIB = types.ModuleType("DICOMLib")


class DICOMLoadable:
    def __init__(self):
        self.files, self.name, self.tooltip, self.warning = [], "Unknown", "", ""
        self.selected, self.confidence = False, 0.5


class DICOMPlugin:
    def __init__(self):
        self.loadType, self.tags = "Generic DICOM", {"seriesDescription": "0008,103E"}

    def examine(self, fileList):
        return self.examineForImport(fileList)


DICOM_LIB.DICOMLoadable, DICOM_LIB.DICOMPlugin = DICOMLoadable, DICOMPlugin


def _register_source(
    category="Custom", sampleName=None, uris=None, fileNames=None, customDownloader=None, thumbnailFileName=None
):
    assert len(uris) == len(fileNames)  # so neither can be left out
    source = types.SimpleNamespace(
        sampleName=sampleName, uris=uris, customDownloader=customDownloader, thumbnailFileName=thumbnailFileName
    )
    vars(slicer.modules).setdefault("sampleDataSources", {}).setdefault(category, []).append(source)


SAMPLE_DATA = types.ModuleType("SampleData")
SAMPLE_DATA.SampleDataLogic = types.SimpleNamespace(registerCustomSampleDataSource=_register_source)


def entry_stand_ins(module, app, version=(5, 12)):
    """Return (owner, name, value) for what the entry file needs. `app` is what stands in for `slicer.app`."""

    def logic_of(name):
        assert name == "SeedPlanner"
        return module.widget.logic

    slots = {"startupCompleted()": []}
    return [
        (app, "majorVersion", version[0]),
        (app, "minorVersion", version[1]),
        (app, "connect", lambda signal, slot: slots[signal].append(slot)),
        (app, "startupCompleted", lambda: [slot() for slot in slots["startupCompleted()"]]),
        (module, "DICOMLib", DICOM_LIB),
        (module, "SampleData", SAMPLE_DATA),
        (slicer.util, "getModuleLogic", logic_of),
    ]


def start_up(entry):
    """Create the module as Slicer does, and return what it says of itself."""
    entry.SeedPlanner(described := types.SimpleNamespace())
    slicer.app.startupCompleted()
    return described


def _rival_confidence(modality, with_slicer_rt):
    """The best that SlicerRT and Slicer's image sequence and scalar volume plugins offer for a series."""
    if with_slicer_rt and modality.startswith("RT"):
        return 1.0
    return {"US": 0.7, "RTPLAN": 0.2, "RTSTRUCT": 0}.get(modality, 0.5)


def examine(series_uids, with_slicer_rt=False):
    """Return our plugin and its loadables, each ticked if no other plugin is more confident of its series."""
    database, plugin = slicer.dicomDatabase, slicer.modules.dicomPlugins["SeedPlannerDICOMPlugin"]()
    slicer.modules.dicomPlugins.pop("DicomRtImportExportPlugin", None)
    if with_slicer_rt:
        slicer.modules.dicomPlugins["DicomRtImportExportPlugin"] = DICOMPlugin
    file_lists = [database.filesForSeries(uid) for uid in series_uids]
    loadables = plugin.examineForImport(file_lists) or plugin.examine(file_lists)
    for loadable in loadables:
        modality = database.fileValue(loadable.files[0], "0008,0060")
        loadable.selected = loadable.confidence >= _rival_confidence(modality, with_slicer_rt)
    return plugin, loadables


def load(series_uids, with_slicer_rt=False):
    """Press Load, and return whether each of our ticked rows was loaded."""
    plugin, loadables = examine(series_uids, with_slicer_rt)
    return [bool(plugin.load(loadable)) for loadable in loadables if loadable.selected]
