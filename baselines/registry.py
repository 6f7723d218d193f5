"""Every policy that does not learn. Adding one is one small file and one line here."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Baseline:
    """
    Attributes:
        target: "module:name" of a function of the episode and the settings. It gives a `Rule` to
            replay or, for a yardstick, a number or a `Yardstick`.
        settings: how the settings are found. "tuned" searches the target module's `SEARCH` on
            training data, and "oracle" passes `oracle=True`. "known" is "oracle" where the workload
            has true demand and "tuned" elsewhere, for rules that the paper gives only with it.
    """

    target: str
    summary: str
    settings: Literal["none", "tuned", "oracle", "known"] = "none"


OPPONENTS = ("local-greedy", "local-greedy-gen")  # tuned Local-Greedy is the better of these

_GREEDY = ".local_greedy:"

# fmt: off
BASELINES = {
    "local-greedy": Baseline(_GREEDY + "local_greedy", "The paper's rule on estimated demand, tuned", "tuned"),
    "local-greedy-gen": Baseline(_GREEDY + "local_greedy_gen", "Swaps when global utility rises, tuned", "tuned"),
    "local-greedy-oracle": Baseline(_GREEDY + "local_greedy", "Local-Greedy on true demand", "oracle"),
    "local-greedy-gen-oracle": Baseline(_GREEDY + "local_greedy_gen", "Local-Greedy-Gen on true demand", "oracle"),
    "hit-rate-greedy": Baseline(_GREEDY + "hit_rate_greedy", "Each cache maximises its own hit rate", "known"),
    "full-replication": Baseline(".replication:full_replication", "Every leaf holds the most popular items", "known"),
    "no-replication": Baseline(".replication:no_replication", "One copy each of the most popular items", "known"),
    "lp-optimal": Baseline(".optimum:lp_optimal", "The optimum of the linear program"),
    "lru": Baseline("leafcache.envs.core.lru:Lru", "Independent caches: least recently used"),
    "fifo": Baseline(".rules.fifo:Fifo", "Independent caches: first in, first out"),
    "lfu": Baseline(".rules.lfu:Lfu", "Independent caches: least frequently used"),
    "s3-fifo": Baseline(".rules.s3_fifo:S3Fifo", "Independent caches: a small, a main and a ghost queue"),
    "random": Baseline(".rules.random_action:RandomAction", "A random legal action of the environment"),
    "single-copy-lru": Baseline(".rules.single_copy_lru:SingleCopyLru", "LRU that admits only what no peer holds"),
    "hash-lru": Baseline(".rules.hash_lru:HashLru", "LRU that admits only what hashes to the leaf"),
    "qlru-delta": Baseline(".rules.qlru_delta:QlruDelta", "LRU that admits and refreshes by marginal gain, tuned", "tuned"),
    "clairvoyant-bound": Baseline(".clairvoyant:clairvoyant_bound", "No policy can save more on these requests"),
}
# fmt: on
