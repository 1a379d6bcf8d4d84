"""Start the real entry file as a given Slicer would, with none of the library loaded, and print what happens.

It runs in a process of its own, on Python 3.9 too: `bare_start.py MAJOR MINOR [STRUCTURE_SET]`. No scene is touched.
"""

import json
import sys
import types
from pathlib import Path

sys.path[:1] = [str(Path(__file__).parents[2] / "SeedPlanner"), str(Path(__file__).parents[1])]
space, shown = types.SimpleNamespace, []


def module(name, **members):
    sys.modules[name] = types.ModuleType(name)
    vars(sys.modules[name]).update(members)
    return sys.modules[name]


class Base:
    layout = space(addWidget=lambda label: shown.append(label.text), addStretch=lambda stretch: None)

    def __init__(self, parent=None):
        pass

    def setup(self):
        pass


def error_of(act):
    try:
        act()
    except RuntimeError as error:
        return str(error)


def main(major, minor, structure_set=""):
    slicer = module("slicer", app=space(), modules=space(), util=module("slicer.util"))
    module("slicer.i18n", tr=lambda text: text, translate=lambda context, text: text)
    kinds = ("", "Logic", "Test", "Widget")
    module("slicer.ScriptedLoadableModule", **{f"ScriptedLoadableModule{kind}": Base for kind in kinds})
    module("qt", QLabel=lambda text: space(text=text, setWordWrap=lambda wrap: None))
    slicer.mrmlScene = space(GetFirstNodeByClass=lambda kind: None, GetNumberOfNodesByClass=lambda kind: 0)
    slicer.mrmlScene.AddObserver, slicer.mrmlScene.EndImportEvent = lambda event, act: None, 1
    from support.slicer_app import entry_stand_ins, start_up

    for owner, name, value in entry_stand_ins(space(), slicer.app, (int(major), int(minor))):
        setattr(owner, name, value)
        if isinstance(value, types.ModuleType):
            sys.modules[name] = value
    import SeedPlanner as entry

    start_up(entry)
    found = {"registered": sorted(vars(slicer.modules)), "imported": sorted(sys.modules)}
    if structure_set:
        slicer.dicomDatabase = space(
            isOpen=True, fileValue=lambda file, tag: "RTSTRUCT" * (tag == "0008,0060"), seriesForStudy=lambda uid: ()
        )
        found["offers"] = len(slicer.modules.dicomPlugins["SeedPlannerDICOMPlugin"]().examine([[structure_set]]))
        found["imported to examine"] = sorted(sys.modules)
    else:
        widget = entry.SeedPlannerWidget()
        widget.setup()
        acts = (entry.SeedPlannerLogic, lambda: widget.logic, entry.SeedPlannerTest().runTest)
        found["messages"] = shown + list(map(error_of, acts))
        found["imported"] = sorted(sys.modules)
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
