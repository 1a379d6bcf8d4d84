"""Every row and column of a seed list is used, or named in a warning or a refusal."""

import itertools
from dataclasses import replace

import pytest

from SeedPlannerLib import InputError, load_plan, load_protocol
from SeedPlannerLib.formats.seed_lists.writer import seeds_to_csv
from SeedPlannerLib.implant.plan import Plan, Seed

GRID = "".join(f"{x},{y},{z},0.5\n" for x, y, z in itertools.product((-10, 0, 10), repeat=3))


@pytest.fixture
def read(tmp_path):
    def run(text, *protocol, **settings):
        (tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return load_plan(tmp_path / "list.csv", *protocol, **({} if protocol else settings or {"source": "I125_6711"}))

    return run


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z,Sk (U)\n10,-20,30,0.508",
        "x,y,z,Air kerma strength (U)\n10,-20,30,0.508",
        "x,y,z,S_K [µGy·m²/h]\n10,-20,30,0.508",
        "PosX,PosY,PosZ,Stärke (mCi)\n10,-20,30,0.4",
        "X position in cm,Y position in cm,Z position in cm,u\n1,-2,3,0.508",
        "x,y,z,Strength,Unit\n10,-20,30,0.4,mCi",
        "x,y,z,Einheit,u\n1,-2,3,cm,0.508",
        "x,y,z,activity\ncm,[cm],(cm),mCi\n1,-2,3,0.4",
        "cm,cm,mm,mCi\nx,y,z,activity\n1,-2,30,0.4",
        "x,y,z,activity\n1 cm,-20mm,3 cm,0.4 mCi",
        "x,y,z,strength_u,activity_mci\n10,-20,30,0.508,0.4",
        "Coordinates: RAS,,,\nx,y,z,u\n-10,20,30,0.508",
        "Coordinates in LPS (not RAS)\nx,y,z,u\n10,-20,30,0.508",
        "All x y z in cm\nx,y,z,u\n1,-2,3,0.508",
        "x (RAS),y (RAS),z (RAS),u\n-10,20,30,0.508",
        "x,y,z,u,System\n-10,20,30,0.508,RAS",
        "x,y,z,u\n-1,2,3,0.508\nCoordinates are RAS in cm",
        "Units: cm and mCi\nx,y,z,strength\n1,-2,3,0.4",
        "Activity: 0.4 mCi\nx,y,z\n10,-20,30",
        "Strength (U);0,508\nx;y;z\n10;-20;30",
        "l,a,s,u\n10,20,30,0.508",
    ],
)
def test_units_and_axes_count_wherever_they_are_stated(read, text):
    plan = read(text, load_protocol("I125_alone"))
    assert (*plan.seeds[0].position_mm, plan.seeds[0].strength_u) == pytest.approx((10, -20, 30, 0.508))
    assert plan.warnings == ()


@pytest.mark.parametrize(
    "remark",
    ["Grid 0.5 cm", "Slice spacing (cm): 0.5", "Patient: RAS", "200 seeds ordered", "Total activity: 30 mCi", "Sex: M"],
)
def test_a_remark_about_something_else_changes_nothing_and_is_named(read, remark):
    plan = read(f"{remark}\nx,y,z,u\n10,-20,30,0.5")
    assert plan.seeds == (Seed((10, -20, 30), 0.5),)
    assert plan.warnings == ("Text that is not used: line 1 of the seed list.",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x_mm,y_mm,z_mm,u\ncm,cm,cm,U\n1,2,3,0.5", "unit of 'x_mm' in two ways.*cm in line 2"),
        ("Units: cm\nx_mm,y_mm,z_mm,u\n1,2,3,0.5", "two ways.*cm in line 1"),
        ("x,y,z,strength_u,unit\n1,2,3,0.5,mCi", "two ways.*mCi in line 2"),
        ("x,y,z,strength_u\n1,2,3,0.5 mCi", "two ways"),
        ("x,y,z,strength,unit\n1,2,3,0.5,mCi\n4,5,6,0.5,", "line 3.*no unit here"),
        ("x,y,z,strength,unit\n1,2,3,15,MBq", "line 2.*'MBq' is unknown"),
        ("x,y,z,u\npx,px,px,U\n1,2,3,0.5", "line 2.*'px'"),
        ("Coordinates in pixels\nx,y,z,u\n1,2,3,0.5", "line 1.*'pixels'"),
        ("x,y,z (cm),u\n1,2,3,0.5", "others are in cm"),
        ("x,y,z,Activity\n1,2,3,0.5", "unit of the column 'Activity'"),
        ("x,y,z,u,mci\n1,2,3,0.5,0.5", "line 2.*0.5 U.*but 0.5 mCi"),
        ("Strength: 0.7 U\nx,y,z,u\n1,2,3,0.5", "0.7 U in line 1"),
        ("Coordinates: LPS\nr,a,s,u\n1,2,3,0.5", "axes in two ways"),
        ("Coordinates: RAI\nx,y,z,u\n1,2,3,0.5", "line 1.*'RAI'"),
        ("Isotope: Pd-103\nx,y,z,u\n1,2,3,1.4", "line 1.*Pd-103.*I125_6711"),
        ("x,y,z,Pd-103 strength (U)\n1,2,3,1.4", "Pd-103.*I125_6711"),
        ("x,y,z,u,source\n1,2,3,1.4,Pd103_200", "line 2.*Pd103_200.*I125_6711"),
        ("Cs-131\nx,y,z,u,source\n1,2,3,0.5,I125_6711", "isotope in two ways"),
        ("x,y,z,u,nuclide\n1,2,3,0.5,Ir-192", "Ir-192 in line 2"),
        ("x,y,z,u\n1,2,3,0.5\n#REF!,2,3,0.5", "line 3: '#REF!' in the column 'x'"),
        ("n,X (mm),y,z,u\n1,1,2,3,0.5\n2,,,,0.5", r"line 3.*'X \(mm\)' is empty"),
        ('x,y,z,u,note\n1,2,3,0.5,"deep\n4,5,6,0.5,\n', "line 2.*quotation mark"),
        ("x,y,z,u\n1,2,4²,0.5", "not a number"),
        ("label,l,p,s,defined\nF-1,1,2,3,1\nSigned", "line 3: The column 'l' is empty"),
        ("x,y,z,u\n" + "# remark\n" * 6000, "Too many rows"),
        ("x,y,z,u\n1,2,3,0.5\n" + "# remark\n" * 1001, "Too many lines of text"),
        ("x,y,z,u\n" + ("a," * 200 + "\n") * 600, "Too many cells"),
    ],
    ids=lambda value: value[:30],
)
def test_what_conflicts_or_cannot_be_told_is_refused(read, text, message):
    for protocol in ((), (load_protocol("I125_alone"),)):
        with pytest.raises(InputError, match=message) as error:
            read(text, *protocol)
        assert "list.csv" in str(error.value)


@pytest.mark.parametrize(
    ("text", "seeds", "warning"),
    [
        ("Seed,x,y,z,u\n1,1,2,3,0.5\n#N/A,4,5,6,0.5", 2, "not used: 'Seed'"),
        ("Seed,x,y,z,u\n#1,1,2,3,0.5\n#2,4,5,6,0.5", 2, "not used: 'Seed'"),
        ("Source,x,y,z,u\n199,1,2,3,0.5\n200,4,5,6,0.5", 2, "not used: 'Source'"),
        ("x,y,z,u\n1,2,3,0.5\n#4,5,6,0.5", 1, "commented out with #: line 3"),
        ("n,x,y,z,u\n1,1,2,3,0.5\nMean,1,2,3,0.5\nTotal:,,,,0.5", 1, "Mean or Total: lines 3, 4"),
        ("x,y,z,u,Checked by\n1,2,3,0.5,RAS", 1, "not used: 'Checked by'"),
        ("x,y,z,u,state\n1,2,3,0.5,implanted\n4,5,6,0.5,not implanted", 1, "lost or removed: line 3"),
        ("x,y,z,u,Implanted\n1,2,3,0.5,yes\n4,5,6,0.5,no", 2, "planned seeds, with no yes under 'Implanted': line 3"),
        ("x,y,z,u,note\n1,2,3,0.5,max", 1, "not used: 'note'"),
        ("x,y,z,u,Status\n1,2,3,0.5,\n,,,,Lost in urine\n7,8,9,0.5,removed", 1, "lost or removed: lines 3, 4"),
        ("x,y,z,u,Lost\n1,2,3,0.5,no\n4,5,6,0.5,yes", 1, "lost or removed: line 3"),
        ("x,y,z,u,note\n1,2,3,0.5,removed spacer", 1, "line 2. Those seeds are still counted"),
        ("x,y,z,u,state\n1,2,3,0.5,migrated", 1, "not known: 'migrated'"),
        ("x,y,z,u,source\n1,2,3,0.5,I125_6702", 1, "no known seed model: 'I125_6702'"),
        ("Monday (cm)\nx,y,z,u\n1,2,3,0.5", 1, "read in cm, after line 1"),
        ("x,y,z,u\n1,2,3,0.5\n4,5,6,5", 2, "line 3 of the seed list: a strength outside"),
        ("x,y,z,u\n1,2,3,0.5\n1,2,3.1,0.5", 2, "lines 2, 3 of the seed list: seeds in the same place"),
        (f"x,y,z,u\n{GRID}90,0,0,0.5", 28, "line 29 of the seed list: a seed far"),
        (f"x,y,z,u\n{GRID}0,0,0,0.5", 28, "as if it were a summary"),
        ("x,y,z,u," + "<b>" * 50 + "\n1,2,3,0.5,1", 1, "'" + "<b>" * 9 + "...'"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_left_out_or_unlikely_is_named(read, text, seeds, warning):
    plan = read(text)
    assert len(plan.seeds) == seeds and warning in " ".join(plan.warnings)


def test_the_files_source_is_used_and_its_isotope_narrows_the_question(read):
    assert read("Source: Pd-103 model 200\nx,y,z,u\n1,2,3,2", robust=False).protocol.source == "Pd103_200"
    with pytest.raises(InputError, match=r"--source: Pd103_200\.$"):
        read("x,y,z,u,Isotope\n1,2,3,2,103Pd", robust=False)


@pytest.mark.parametrize("source", ["I125_6711", "I125_6711_TG43_1995", "I125_I25.S06", "Cs131_CS-1_Rev2", "Pd103_200"])
def test_our_own_list_is_read_with_no_warning(read, source):
    seed = Seed((1, 2, 3), 1.0, "c2.5", True)
    plan = Plan((replace(seed, position_mm=(1, 2, 13), implanted=False), seed), load_protocol(source=source).resolved())
    again = read(seeds_to_csv(plan), robust=False)
    assert (again.seeds, again.protocol.source, again.warnings) == (plan.seeds, source, ())


def test_another_model_of_the_same_isotope_can_be_tried_with_a_warning(tmp_path):
    (tmp_path / "seeds.csv").write_text("x,y,z,u,Model\n1,2,3,0.5,AgX100")
    plan = load_plan(tmp_path / "seeds.csv", source="I125_6711")
    assert plan.warnings == ("The seed list names the seed model I125_AgX100, but I125_6711 is used.",)
