"""Seed lists and protocols as other code pages, word processors and spreadsheets leave them."""

import pytest

from SeedPlannerLib import InputError, load_plan, load_protocol
from SeedPlannerLib.anatomy.roles import find_name
from SeedPlannerLib.implant.plan import Seed

LIST = "x,y,z,u,state,note\n-4.8,2,3,0.5,implanted,base\n"
PROTOCOL = 'name = "1"\nrobust = true\nstrength_mci = 0.4\n[template]\nbelow_base_mm = -2.5\n'


@pytest.mark.parametrize(
    "data",
    [
        LIST.replace("base", "основание").encode("cp1251"),
        LIST.replace("base", "表示ソ").encode("cp932"),
        LIST.replace("base", "è").encode() + b"# \xe9t\xe9",
        LIST.replace("base", "base\0").encode(),
        LIST.replace("implanted", "Ｉｍｐｌａｎｔｅｄ.").encode(),
        *(LIST.replace("-4.8", number).encode() for number in ("－４．８", "(4.8)", "4.8-", "–4.8", "'-4.8")),
        f"```csv\n{LIST}```\n".encode(),
    ],
)
def test_a_list_with_one_meaning_is_read(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    assert load_plan(tmp_path / "a.csv", source="I125_6711").seeds == (Seed((-4.8, 2, 3), 0.5, None, True),)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("Номер,x (см),y (см),z (см),u\n1,1,2,3,0.5".encode("cp1251"), "no header row"),
        ("Номер,x,y,z,u\n1,–1,2,3,0.5".encode("cp1251"), "line 2.*not a number"),
        ("Номер,x,y,z,u\n1,1,2,3,0.5 мКи".encode("cp1251"), "line 2.*not a number"),
        ("n|x|y|z|u\n座標ポ|1|2|3|0.5".encode("cp932"), "Save it as UTF-8"),
        (b"x,y,z,u\n1,2,3,0.6\0\0\n", "not text"),
    ],
)
def test_what_cannot_be_decoded_never_becomes_a_number(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / "a.csv", source="I125_6711")


@pytest.mark.parametrize(
    "data",
    [
        f"```toml\n{PROTOCOL}```".encode(),
        f"# Наш протокол\n{PROTOCOL}".encode("cp1251"),
        PROTOCOL.replace("0.4", '"0,4"').replace("-2.5", '"-2.5"').replace("true", '"TRUE"').encode(),
        PROTOCOL.replace('"1"', "“1”").replace("true", "True").replace("-2.5", "−2,5").encode(),
    ],
)
def test_a_protocol_with_one_meaning_is_read(tmp_path, data):
    (tmp_path / "a.toml").write_bytes(data)
    clean = load_protocol(name="1", robust=True, strength_mci=0.4, template={"below_base_mm": -2.5})
    assert load_protocol(tmp_path / "a.toml") == clean


def test_a_code_page_never_changes_a_structures_name_in_silence(tmp_path):
    (tmp_path / "a.toml").write_bytes('# Цель\ntarget = "#1 Узел"'.encode("cp1251"))
    with pytest.raises(InputError, match=r"Line 2.*Save it as UTF-8"):
        load_protocol(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_bytes('target = "Część"'.encode("cp1250"))
    with pytest.raises(InputError):
        find_name(["Część", "Prostata"], load_protocol(tmp_path / "a.toml").target)
