"""`critic_view` adds the cluster's view of the rows that a cache is shown, and changes no other."""

import numpy as np
import pytest
from clusters import small
from playing import INTERFACES, decisions, each_by_lot

from leafcache.envs import COLUMNS, InputError, gym_env, vector_env

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")


@pytest.mark.parametrize("view", ["cluster", "local", "own"])
@pytest.mark.parametrize("interface", INTERFACES)
def test_the_critics_rows_are_what_the_clusters_view_shows_of_the_same_items(interface, view):
    def played(**options):  # a cache that lists all its items lists the same in every view
        made = interface(small("mixed-sizes"), candidates="all", **options)
        return list(decisions(made, each_by_lot()))

    shown = played(view=view, critic_view="cluster", columns=["sole_copy", "local_count_60"])
    assert len(shown) > 100
    np.testing.assert_equal(
        [info["critic_rows"] for *_, info in shown], [rows for _, rows, _ in played()]
    )
    own = [COLUMNS.index("sole_copy"), COLUMNS.index("local_count_60")]
    np.testing.assert_equal(
        [rows for _, rows, _ in shown], [rows[:, own] for _, rows, _ in played(view=view)]
    )


@pytest.mark.parametrize("final", ["blank", "last"])
def test_they_end_as_the_observation_does(final):
    scenario = small(workload__requests=200, workload__warmup=0)
    options = {"critic_view": "cluster", "final_observation": final}
    (one := gym_env(scenario, **options)).reset(seed=0)
    (many := vector_env(scenario, 1, autoreset_mode="SameStep", **options)).reset(seed=0)
    ended = False
    while not ended:
        rows, _, _, ended, info = one.step(1)
        next_rows, *_, infos = many.step([1])
    assert rows.any() == (final == "last")
    np.testing.assert_equal(
        [info["critic_rows"], infos["final_info"]["critic_rows"][0]], [rows] * 2
    )
    np.testing.assert_equal(infos["critic_rows"], next_rows)


def test_no_other_view_is_offered():
    with pytest.raises(InputError, match="unknown critic_view 'own'"):
        gym_env(small(), critic_view="own")
