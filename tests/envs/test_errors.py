import pytest

from leafcache.agents.registry import LEARNERS
from leafcache.baselines.registry import BASELINES
from leafcache.envs import InputError, load_scenario
from leafcache.envs.errors import unknown

POLICIES = [*BASELINES, *LEARNERS]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("LRU", "lru"),
        ("lur", "lru"),
        ("lruu", "lru"),
        ("s3fifo", "s3-fifo"),
        ("Local_Greedy", "local-greedy"),
        ("local-gredy-gen", "local-greedy-gen"),
        ("rpedict", "predict"),
        ("clairvoyant", "clairvoyant-bound"),
    ],
)
def test_a_near_spelling_is_suggested(typed, meant):
    assert str(unknown("policy", typed, POLICIES)).endswith(f"did you mean {meant!r}?")


@pytest.mark.parametrize(
    "typed", ["arc", "lirs", "lru-k", "mru", "lce", "lifo", "fifo-merge", "happo", "local", ""]
)
def test_another_word_gets_the_list_of_names(typed):
    assert str(unknown("policy", typed, POLICIES)).endswith(f"choose from {', '.join(POLICIES)}")


def test_a_shared_section_does_not_make_two_keys_near():
    with pytest.raises(InputError, match=r"'workload\.ttl'; choose from .*workload\.rate"):
        load_scenario("paper", ["workload.ttl=5"])
