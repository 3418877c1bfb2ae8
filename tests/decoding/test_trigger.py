import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.decoding.trigger import Readiness, Trigger, TriggerSettings, firing_hops


def steps(pattern, may_fire=None, **settings):
    """A hop is # above the threshold, - a little below it, and . far below."""
    trigger = Trigger(TriggerSettings(**settings))
    pushed = [
        trigger.push(".-#".index(mark), 1.5, may_fire is None or may_fire[hop] == "y")
        for hop, mark in enumerate(pattern)
    ]
    return {hop: step for hop, step in enumerate(pushed) if step}


def test_one_hop_is_not_enough_and_a_dip_does_not_fire_twice():
    assert steps("#.#.###..###......") == {5: "fire", 16: "release"}


def test_a_long_shallow_dip_within_a_movement_fires_no_second_intent():
    movement = "###" + "-" * 20 + "###....."
    assert steps(movement) == {1: "fire", 7: "release", 24: "fire", 30: "release"}
    assert steps(movement, release_below=0.5) == {1: "fire", 30: "release"}


def test_a_crossing_waits_briefly_for_leave_to_fire_and_then_lapses():
    assert steps("#" * 12, "nnnn" + "y" * 8) == {4: "fire"}
    assert steps("#" * 12, "n" * 8 + "yyyy") == {}


@given(st.lists(st.tuples(st.booleans(), st.integers(1, 12)), max_size=40))
def test_intents_are_two_seconds_apart_and_above_threshold(stretches):
    above = np.array([value for value, length in stretches for _ in range(length)], bool)
    fired = firing_hops(above * 1.0, 0.5, TriggerSettings())
    assert (np.diff(fired) >= 20).all()
    assert above[fired].all()
    assert above[fired - 1].all()


def test_readiness_needs_clean_hops_after_a_start_a_poor_signal_and_a_jump():
    readiness = Readiness()

    def waited(hops=1):
        return [readiness.push("ready", hops), *(readiness.push("ready") for _ in range(20))].count("warming_up")

    assert waited() == 10
    assert readiness.push("poor_signal") == "poor_signal"
    assert (waited(), waited(hops=3), waited(hops=9)) == (3, 0, 10)


def test_a_movement_that_an_artifact_interrupts_fires_once():
    scores = np.repeat([1, -np.inf, 1, 0, 1], [4, 20, 6, 6, 3])
    assert firing_hops(scores, 0.5, TriggerSettings()).tolist() == [1, 37]
