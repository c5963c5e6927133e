"""Which of several processes gets an arm."""

import itertools

import pytest

from robot_im_control.nodes.engagement.ownership import Claim, Ownership

ARM = ("/commands a", "/commands b")


def talk(start, seconds, *parties):
    """Each party is (ownership, rank, resources), and hears all that is said."""
    for now in (start + step / 100 for step in range(round(100 * seconds))):
        for ownership, rank, resources in parties:
            if text := ownership.update(now, rank, resources):
                for other, _, _ in parties:
                    other.hear(Claim.read(text), now)
    return [ownership.rival is None for ownership, _, _ in parties]


def controller(now=0.0):
    return Ownership("/im_controller", now, expiry=1.0, settle=0.4)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_a_newcomer_defers_before_it_has_settled_and_learns_to_whom(rank):
    first, second = controller(), controller(1.0)
    talk(0, 1, (first, rank, ARM))
    assert talk(1, 0.1, (first, rank, ARM), (second, 2, ARM[1:])) == [True, False]
    assert not second.settled and second.rival.holder.startswith("/im_controller (process ")


@pytest.mark.parametrize("ranks", itertools.product(range(3), repeat=3))
def test_of_those_that_meet_late_exactly_one_of_the_highest_rank_stays(ranks):
    parties = [(controller(), rank, ARM) for rank in ranks]
    for party in parties:
        talk(0, 1, party)
    assert talk(1, 0.2, *parties) == [i == ranks.index(max(ranks)) for i in range(3)]


def test_other_joints_are_another_arm():
    assert all(talk(0, 1, (controller(), 2, ARM), (controller(), 2, ("/commands c",))))


def test_a_claim_ends_at_once_if_it_is_withdrawn_and_otherwise_with_its_expiry():
    for last_words, frees_after in (([()], 0.0), ([], 1.0)):
        first, second = controller(), controller()
        assert talk(0, 1, (first, 2, ARM), (second, 0, ARM)) == [True, False]
        talk(1, 0.02, *((first, 2, each) for each in last_words), (second, 0, ARM))
        assert talk(1.02, 0.8, (second, 0, ARM)) == [not frees_after]
        assert talk(1.82, 0.3, (second, 0, ARM)) == [True]


@pytest.mark.parametrize(("busy", "stays"), [(False, [False, True]), (True, [True, False])])
def test_one_that_wakes_from_a_freeze_has_lost_its_place(busy, stays):
    first, second = controller(), controller(3.0)
    talk(0, 1, (first, 2, ARM))
    talk(3, 1, (second, 1, ARM))
    if busy:
        first.excuse(4.0)
    assert talk(4, 0.1, (first, 2, ARM), (second, 1, ARM)) == stays


def test_of_two_watchdogs_the_newer_acts_unless_the_older_holds_the_arm():
    old, new = (Ownership("/im_watchdog", 0.0, expiry=0.2, newest=True) for _ in range(2))
    assert talk(0, 0.1, (old, 3, ARM), (new, 2, ARM)) == [True, False]
    assert talk(0.1, 0.1, (old, 2, ARM), (new, 2, ARM)) == [False, True]


@pytest.mark.parametrize("text", ["", "{}", "[1, 2]", '[NaN, 0, "", "", []]', '[0, 0, "", "", 5]'])
def test_what_is_no_claim_is_ignored(text):
    assert Claim.read(text) is None
