"""Loading needles from strands and loose seeds, against a search of every assignment."""

from itertools import product

import numpy as np
import pytest

from SeedPlannerLib.implant.cutting import Draw, Pieces

TRAINS = ["S-S", "S-S-S", "S-S-S-S", "S--S", "S-S--S", "S-S-S-S-S", "S--S-S"]


def can_be_loaded(trains, strands, loose):
    """Give each train loose seeds, or a stretch of a strand that no other has."""
    places = [
        [None, *((k, at) for k, one in enumerate(strands) for at in range(len(one)) if one[at:].startswith(train))]
        for train in trains
    ]
    for choice in product(*places):
        cells = [(place[0], place[1] + k) for train, place in zip(trains, choice) if place for k in range(len(train))]
        from_loose = sum(train.count("S") for train, place in zip(trains, choice) if place is None)
        if len(set(cells)) == len(cells) and from_loose <= loose:
            return True
    return False


def test_trains_are_loaded_exactly_when_some_assignment_exists_and_no_seed_is_lost():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(300):
        strands, trains = (sorted(rng.choice(TRAINS, count).tolist()) for count in (3, rng.integers(2, 5)))
        pieces = Pieces(tuple(strands), int(rng.integers(5)))
        found = pieces.loading(trains)
        verdicts.append(found is not None)
        assert verdicts[-1] == can_be_loaded(trains, strands, pieces.loose), (pieces, trains)
        if found:
            assert [draw.train for draw in found[0]] == trains
            assert found[1].seeds == pieces.seeds - "".join(trains).count("S")
    assert 60 < sum(verdicts) < 240


@pytest.mark.parametrize(
    ("used", "left"),
    [
        (Draw("S-S", "S-S-S-S-S", 0), Pieces(("S-S", "S-S-S"), 1)),
        (Draw("S-S", "S-S-S-S-S", 2), Pieces(("S", "S-S", "S-S"), 1)),
        (Draw("S-S", "S-S-S"), Pieces(("S-S-S-S-S",), 1)),
        (Draw("S--S"), Pieces(("S", "S-S-S-S-S"), 0)),
    ],
)
def test_what_was_used_leaves_the_table_as_it_was_drawn_or_as_it_can(used, left):
    assert Pieces(("S-S", "S-S-S-S-S"), 1).after(used) == left
