"""The RTL does what the reference models do."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbench.reference.lockstep import MODELS, compare
from testbench.reference.model import CORNERS
from testbench.reference.soak import explain
from testbench.reference.traffic import any_board, episode, light_up, phrase


@st.composite
def episodes(draw, part):
    board = any_board(draw(st.randoms()), part)
    phrases = st.builds(phrase, st.randoms(), st.just(part), st.just(board))
    drawn = draw(st.lists(phrases, min_size=1, max_size=40))
    return board, light_up(part, board) + [operation for each in drawn for operation in each]


@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("part", MODELS)
def test_rtl_agrees_with_the_reference(make_bench, part, corner):
    @settings(max_examples=5)
    @given(episodes(part))
    def agrees(drawn):
        compare(make_bench, part, corner, *drawn)

    agrees()

    # Hypothesis favours short, plain runs. One long run reaches the states that take many writes.
    board, operations = episode(random.Random(corner), part, 30 if part == "sc656" else 100)
    try:
        run = compare(make_bench, part, corner, board, operations)
    except AssertionError:
        pytest.fail(explain(make_bench, part, corner, board, operations), pytrace=False)
    assert run.changes_compared
