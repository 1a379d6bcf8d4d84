"""A loading pattern in words."""

from SeedPlannerLib.implant.pattern import Pattern


def test_one_pair_and_one_special_needle_are_in_the_singular():
    plain, special = (2,), (4,)
    one, none = Pattern(4, (plain, special), 1, 0, 0, 0), Pattern(4, (plain, plain), 0, 0, 0, 0)
    assert str(one) == "1 adjacent pair, 1 special needle, 100 % mirrored"
    assert str(none) == "0 adjacent pairs, 0 special needles, 100 % mirrored"
