"""The whole truth table of a status: flag × words × blanks × one odd value."""

from itertools import product

import numpy as np
import pytest
from sound_tables import read_table

FAILED, RUNNING, REFUSED = 0, 1, None
# The word for a failure, and that for a unit that is still running.
PLAIN = [("failed", "running"), ("Broken", "runout"), ("F", "S"), ("dead", "C")]
YES_AND_NO = [("1", "0"), ("yes", "no"), ("T", "F"), ("TRUE", "false"), ("1.0", "0.0")]
UNKNOWN = [("Bruch", "heil"), ("2", "1")]
# What an odd word means by itself. Of yes and no, that depends on the flag.
ODD = {"suspended": RUNNING, "died": FAILED, "y": "yes", "n": "no", "oops": REFUSED}


def meanings(flag, words, blanks, odd):
    """Give what each cell was read as; REFUSED for one that had to be dropped."""
    cells = [words[0]] * 7 + [words[1]] * 5 + [""] * blanks + [odd] * bool(odd)
    table = {"life": 100.37 + np.arange(len(cells)) * 7 % 17, "mark": cells}
    try:
        (found,) = read_table(table, *flag.split(), "--drop-missing").measurements
    except ValueError:
        return None
    read = np.where(np.isnan(found.values), None, found.censored)
    assert all(len({*read[np.array(cells) == cell]}) == 1 for cell in cells)
    return dict(zip(cells, read, strict=True))


@pytest.mark.parametrize("words", PLAIN + YES_AND_NO + UNKNOWN, ids="-".join)
@pytest.mark.parametrize("flag", ["--failed", "--censored"])
def test_a_flag_without_a_value(flag, words):
    yes, no = (FAILED, RUNNING) if flag == "--failed" else (RUNNING, FAILED)
    for blanks, odd in product([0, 2], [None, *ODD]):
        found = meanings(f"{flag} mark", words, blanks, odd)
        if words in UNKNOWN:
            assert found is None
            continue
        expected = dict(
            zip(words, (FAILED, RUNNING) if words in PLAIN else (yes, no), strict=True)
        )
        if blanks:
            expected[""] = RUNNING if flag == "--failed" else REFUSED
        if odd:
            expected[odd] = {"yes": yes, "no": no}.get(ODD[odd], ODD[odd])
        assert found == expected, (blanks, odd)


@pytest.mark.parametrize("words", PLAIN + YES_AND_NO + UNKNOWN, ids="-".join)
@pytest.mark.parametrize("flag", ["--failed", "--censored"])
def test_a_flag_with_a_value(flag, words):
    named, other = (words[0], RUNNING) if flag == "--failed" else (words[1], FAILED)
    for blanks, odd in product([0, 2], [None, *ODD]):
        found = meanings(f"{flag} mark={named}", words, blanks, odd)
        # A word that is known to mean what the named one does is not taken as its opposite.
        is_twin = (odd, flag) == ("suspended", "--censored") or (
            (odd, flag) == ("died", "--failed")
            and named in ("failed", "Broken", "dead")
        )
        expected = {words[0]: FAILED, words[1]: RUNNING} | ({odd: other} if odd else {})
        if blanks:
            expected[""] = RUNNING if flag == "--failed" else REFUSED
        assert found == (None if is_twin else expected), (blanks, odd)


@pytest.mark.parametrize("odd", [None, "oops", "failed"])
def test_where_only_the_running_units_are_marked(odd):
    expected = {"": FAILED, "S": RUNNING} | ({odd: REFUSED} if odd else {})
    assert meanings("--censored mark=S", ("", "S"), 0, odd) == expected


@pytest.mark.parametrize("odd", [[], ["oops"]])
def test_one_odd_value_does_not_make_left_exact(odd):
    cells = ["left", "right"] * 5 + odd
    table = {"life": 10 + np.arange(len(cells)), "mark": cells}
    (found,) = read_table(table, "--failed", "mark=left").measurements
    assert found.values[:2].tolist() == [0, 11]


@pytest.mark.parametrize("odd", [[], ["runout"]])
def test_one_odd_value_does_not_hide_a_name_that_says_the_opposite(odd):
    cells = ["yes", "no"] * 5 + odd
    table = {"life": 10 + np.arange(len(cells)), "broke": cells}
    with pytest.raises(ValueError, match="--censored broke=no"):
        read_table(table, "--censored", "broke")


@pytest.mark.parametrize(
    ("named", "other", "is_doubted"),
    [
        ("Fracture", "Fracture.", True),
        ("Fracture", "Fractrue", True),
        ("Fracture", "fractured", True),
        ("run out", "run-out", True),
        ("Fracture", "No fracture", False),
        ("cracked", "uncracked", False),
        ("mode 1", "mode 2", False),
        ("seal", "belt", False),
    ],
)
def test_a_value_much_like_the_named_one(named, other, is_doubted):
    table = {"life": 10 + np.arange(9) * 5 % 7, "mark": [named] * 8 + [other]}
    codes = [
        found.code for found in read_table(table, "--failed", f"mark={named}").findings
    ]
    assert ("status-sense" in codes) == is_doubted
