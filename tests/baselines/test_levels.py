"""Rules with settings for each level of a network."""

from functools import partial
from types import SimpleNamespace

import pytest
from tqdm import tqdm

from leafcache.baselines.levels import tune_by_level, with_levels
from leafcache.baselines.preparing import check, with_settings
from leafcache.baselines.strongest import Rules
from leafcache.baselines.tuning import Axis
from leafcache.envs import InputError, load_scenario

SHORT = {"network.tree": [2, 2], "network.capacity": ["8 items", "5 items", "3 items"]}
SHORT |= {"workload.items": 80, "workload.requests": 1500, "workload.warmup": 500}
TREE = load_scenario("tree-aging", SHORT | {"messages.header_bits": 2})


def test_a_level_gets_its_own_value_and_deep_ones_share_the_last():
    episode = load_scenario(
        "tree-aging", {"network.tree": [1] * 5, "network.capacity": 9e9}
    ).episode()
    settings = {"age_unit": 7} | {f"beta_{level}": level / 10 for level in range(4)}
    built = with_levels(lambda _, **given: given, episode, **settings)
    by_name = dict(zip(episode.network.names, built["beta"], strict=True))
    names = "top", "level1_0", "level2_0", "level3_0", "level4_0", "leaf_0"
    assert [by_name[name] for name in names] == [0, 0.1, 0.2, 0.3, 0.3, 0.3]
    assert built["age_unit"] == 7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plain", "by_level", "other"),
    [
        ("age-greedy@own", "age-greedy-by-level@own", {"doubt": 8, "reach": 0.5}),
        ("header-greedy", "header-greedy-by-level", {"sole_offset": 90, "inner_duplicate": 0.3}),
    ],
)
def test_the_top_cache_follows_its_own_settings(plain, by_level, other):
    """On-path, a lower cache cannot change what the top one holds unless it serves a request."""
    top_alone = load_scenario(TREE, {"network.capacity": ["8 items", 0, 0]})
    mine = {"beta": 0.2, "time_constant": 300, "prior": 0.5} | other
    settings = {f"{name}_{level}": 3 * value for name, value in mine.items() for level in (1, 2)}
    settings |= {f"{name}_0": value for name, value in mine.items()}
    alike = {f"{name}_{level}": value for name, value in mine.items() for level in range(3)}

    def savings(scenario, rule, given):
        return with_settings(rule, scenario, given)(scenario.episode()).savings

    assert savings(top_alone, by_level, settings) == savings(top_alone, plain, mine)
    assert savings(TREE, by_level, alike) == savings(TREE, plain, mine)
    assert savings(TREE, by_level, settings) != savings(TREE, plain, mine)


def test_the_search_finds_levels_that_gain_only_together():
    def play(episode, doubt, beta, **_):
        by_level = {level: doubt[list(depth).index(level)] for level in range(3)}
        divided = by_level[0] > 100 and by_level[1] < 0.1 and by_level[2] > 100
        return SimpleNamespace(savings=divided - abs(beta - depth).sum() / 100)

    depth = TREE.episode().network.routes.depth
    search = {"doubt": Axis([1, 4, 16, 64, 256], far=256), "beta": Axis(range(9))}
    arguments = search, {"doubt": 4, "beta": 5}, [TREE.episode()], tqdm(total=0, disable=True)
    assert tune_by_level(partial(with_levels, play), *arguments) == {
        "doubt_0": 256,
        "doubt_1": 1 / 64,
        "doubt_2": 256,
        "beta_0": 0,
        "beta_1": 1,
        "beta_2": 2,
    }


def test_they_are_opponents_only_when_asked_for_and_need_a_network():
    extra = {*Rules(TREE, by_level=True).entrants("own", True)} - {
        *Rules(TREE).entrants("own", True)
    }
    assert extra == {"age-greedy-by-level@own", "header-greedy-by-level"}
    for scenario in load_scenario("paper"), load_scenario(TREE, {"network.write_cost": 1}):
        with pytest.raises(InputError, match="no write cost; try age-greedy@own"):
            check("age-greedy-by-level@own", scenario)
