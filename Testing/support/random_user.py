"""A user who does things at random to two patients, in the panel and in the rest of Slicer."""

import numpy as np
import slicer
from vtk.util.numpy_support import vtk_to_numpy

from SeedPlannerLib.scene.headless import save_scene
from support.data_module import delete_branch, harden_study, item_at, new_transform, transform_study, tree_of
from support.patients import QUICK, assert_export_is_shown, assert_shown_is_scored, bring_in, move_seed

STEPS = 12


class RandomUser:
    """Each method named `do_...` is one action. It returns False, having done nothing, where it cannot be done."""

    def __init__(self, module, patients, folder, seed):
        self.module, self.scene, self.patients, self.folder = module, module.scene, patients, folder
        self.workspace, self.rng, self.log = module.presenter.workspace, np.random.default_rng(seed), []

    def run(self):
        """Start with both patients and a plan each, check after every action, and end with an export."""
        self.module.presenter.change(time_limit_s=0.1, **QUICK)
        for patient in self.rng.permutation(self.patients):
            bring_in(self.module, patient)
        actions = [name for name in dir(self) if name.startswith("do_")]
        while len(self.log) < STEPS:
            self.log.append(str(self.pick(actions)))
            if getattr(self, self.log[-1])() is False:
                self.log.pop()
                continue
            self.module.follow()
            self.module.settle()
            assert_shown_is_scored(self.module)
        self.do_export()

    def pick(self, items):
        items = list(items)
        return items[self.rng.integers(len(items))] if items else None

    def any_of(self, kind):
        return self.pick(node for node in self.scene.GetNodes() if node.IsA(kind) and not node.GetHideFromEditors())

    def any_structures(self):
        return self.pick(self.module["Structures"].nodes())

    def press(self, name, *answers):
        try:
            self.module.reach(name)
        except AssertionError:
            return False
        self.module.click(name, *answers)

    def choose(self, name):
        box = self.module[name]
        if not box.count or (name != "Cases" and not box.isVisibleTo(box.parentWidget().parentWidget())):
            return False
        self.module.choose(name, box.itemText(self.pick(range(box.count))))

    @property
    def seeds(self):
        node = self.workspace.current_plan and self.workspace.current_plan.node("seeds")
        return node if node and node.GetNumberOfControlPoints() else None

    def new_path(self, name):
        return self.folder / f"{len(list(self.folder.iterdir()))}-{name}"

    def do_import(self):
        bring_in(self.module, self.pick(self.patients), with_plan=self.rng.random() < 0.7)

    def do_open_either_patients_plan(self):
        return self.press("Open implant...", self.pick(self.patients).plan_file)

    def do_plan_and_go_on(self):
        if self.rng.random() < 0.5 or self.press("Plan") is False:
            return False
        self.choose("Cases")
        self.module.wait_until(lambda: self.module.presenter.job is None)

    def do_choose_case(self):
        return self.choose("Cases")

    def do_choose_plan(self):
        return self.choose("Plans")

    def do_choose_structures(self):
        self.module.choose_node("Structures", self.any_structures())

    def do_choose_image(self):
        if self.workspace.study is None:
            return False
        self.module.choose_node("Image", self.pick([None, *self.module["Image"].nodes()]))

    def do_choose_role(self):
        return self.choose("prostate")

    def do_restore_role(self):
        if self.module["prostate"].findText("Prostate") < 0:
            return False
        self.module.choose("prostate", "Prostate")

    def do_change_dose(self):
        self.module.type("prescription_gy", self.pick(["110", "145", "160"]))

    def do_drag_seed(self):
        if self.seeds is None:
            return False
        move_seed(self.module, self.pick(range(self.seeds.GetNumberOfControlPoints())), self.rng.uniform(-5, 5, 3))

    def do_drag_every_seed(self):
        if self.seeds is None:
            return False
        shift = self.rng.uniform(-3, 3, 3)
        for index in range(self.seeds.GetNumberOfControlPoints()):
            self.seeds.SetNthControlPointPosition(index, *np.add(self.seeds.GetNthControlPointPosition(index), shift))

    def do_add_seed(self):
        if self.seeds is None:
            return False
        self.seeds.AddControlPointWorld(
            *np.add(self.seeds.GetNthControlPointPositionWorld(0), self.rng.uniform(-5, 5, 3))
        )

    def do_delete_seed(self):
        if self.seeds is None:
            return False
        self.seeds.RemoveNthControlPoint(0)

    def do_edit_needle(self):
        self.module.click_hole(self.pick(["c1.5", "d2.5", "D2.0"]))
        return self.press(self.pick(["Add needle", "Remove", "Block", "Lock"]))

    def do_undo_or_redo(self):
        return self.press(self.pick(["Undo", "Undo", "Redo", "Revert"]))

    def do_show_results(self):
        return self.press(self.pick(["Recalculate", "Views"]))

    def do_choose_wash(self):
        return self.choose("Wash")

    def do_delete_plan(self):
        return self.press("Delete", True)

    def do_erase_part_of_a_gland(self):
        if (node := self.any_structures()) is None:
            return False
        labelmap = slicer.vtkOrientedImageData()
        node.GetBinaryLabelmapRepresentation("Segment_1", labelmap)
        voxels = vtk_to_numpy(labelmap.GetPointData().GetScalars())
        voxels[np.flatnonzero(voxels)[:300]] = 0
        slicer.vtkSlicerSegmentationsModuleLogic.SetBinaryLabelmapToSegment(labelmap, node, "Segment_1")

    def do_rename(self):
        if (node := self.any_of("vtkMRMLDisplayableNode")) is None or not item_at(node, "Study"):
            return False
        tree = tree_of(self.scene)
        tree.SetItemName(self.pick([item_at(node), tree.GetItemParent(item_at(node))]), "Implant 1")

    def do_drag_into_another_study(self):
        node, other = self.any_of("vtkMRMLDisplayableNode"), self.any_structures()
        if node is None or other is None or not item_at(node, "Study"):
            return False
        level, under = self.pick([(None, "Study"), (None, "Study"), ("Study", "Patient")])
        tree_of(self.scene).SetItemParent(item_at(node, level), item_at(other, under))

    def do_delete_node(self):
        if (node := self.any_of("vtkMRMLStorableNode")) is None:
            return False
        self.scene.RemoveNode(node)

    def do_delete_branch(self):
        if (node := self.any_structures()) is None or self.rng.random() < 0.5:
            return False
        delete_branch(node, self.pick(["Study", "Patient"]))

    def a_transform(self):
        return new_transform(self.scene, self.rng.uniform(-4, 4, 3), self.pick([0, 0, 12]))

    def do_transform_study(self):
        if (node := self.any_structures()) is None:
            return False
        transform_study(node, self.a_transform() if self.rng.random() < 0.8 else None)

    def do_transform_node(self):
        if (node := self.any_of("vtkMRMLDisplayableNode")) is None or node.IsA("vtkMRMLTransformNode"):
            return False
        node.SetAndObserveTransformNodeID(self.a_transform().GetID())

    def do_harden_study(self):
        if (node := self.any_structures()) is None or node.GetParentTransformNode() is None:
            return False
        harden_study(node)

    def do_show_any_volume(self):
        if (node := self.any_of("vtkMRMLScalarVolumeNode")) is None:
            return False
        self.scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode").SetBackgroundVolumeID(node.GetID())

    def do_leave_the_module_meanwhile(self):
        self.module.widget.exit()
        for action in self.rng.choice(["do_drag_seed", "do_erase_part_of_a_gland", "do_transform_study"], 2):
            getattr(self, action)()
            self.module.follow()
        self.module.widget.enter()

    def do_save_and_reopen_or_add(self):
        save_scene(self.scene, path := self.new_path("scene.mrb"))
        assert self.scene.ReadFromMRB(str(path), bool(len(self.workspace.studies) > 2 or self.rng.random() < 0.5))

    def do_export(self):
        if self.workspace.current_plan is None:
            return False
        assert_export_is_shown(self.module, self.new_path("export"), self.patients)
