"""Each stage of the seed-list reader, alone."""

import re
from pathlib import Path

import pytest

from SeedPlannerLib import InputError
from SeedPlannerLib.formats import seed_lists
from SeedPlannerLib.formats.seed_lists.cells import Row, table_from_text
from SeedPlannerLib.formats.seed_lists.header import Kind, layout_of
from SeedPlannerLib.formats.seed_lists.seeds import plan_of
from SeedPlannerLib.formats.seed_lists.statements import Strength, statements_of
from SeedPlannerLib.notices import Remedy

ORDER = ["words", "writer", "cells", "workbook", "markups", "header", "statements", "seeds", "reader"]


def table(text):
    return table_from_text(Path("list.csv"), text)


def stated(text):
    return statements_of(layout_of(table(text)))


def test_a_stage_imports_only_earlier_ones():
    for index, name in enumerate(ORDER):
        source = Path(seed_lists.__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
        assert set(re.findall(r"^from \.(?: import )?(\w+)", source, re.MULTILINE)) <= set(ORDER[:index])


def test_cells_are_split_around_the_header_and_keep_their_line_numbers():
    found = table("Monday\nx;y;z\n\n1,5; 2 ;3;;")
    assert (found.above, found.header.number) == ((Row(1, ("Monday",)),), 2)
    assert found.below == (Row(4, ("1,5", "2", "3")),)


def test_the_header_tells_the_columns_and_which_rows_are_seeds():
    layout = layout_of(table("x,y,z,Status,System\ncm,cm,cm\n1,2,3,,RAS\n4,5,6,lost,RAS\n1,2,3,Mean\nSigned"))
    assert [column.kind for column in layout.columns] == [Kind.COORDINATE] * 3 + [Kind.STATE, Kind.FRAME]
    assert [[row.number for row in rows] for rows in (layout.units, layout.seeds, layout.remarks)] == [[2], [3], [6]]


def test_statements_turn_the_axes_and_assume_no_unit():
    said = stated("Coordinates: RAS\nPd-103, activity 1.2 mCi\nx,y,z\n1 cm,2,3")
    assert list(said.numbers.values()) == [((-1, "cm"),), ((-2, None),), ((3, None),)]
    assert (said.source(), said.strengths) == (("Pd-103", None), (Strength(1.2, "mCi", "line 2"),))


def test_seeds_with_no_strength_are_refused_with_the_remedy_and_the_unused_columns():
    with pytest.raises(InputError, match=r"line 2: .* or give --strength\. Columns .* 'Dose'\.$") as error:
        plan_of(stated("x,y,z,Dose\n1,2,3,4"), None, {"source": "I125_6711"})
    assert error.value.remedy is Remedy.GIVE_STRENGTH
