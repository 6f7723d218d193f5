"""Every policy that does not learn. Adding one is one small file and one line here."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Baseline:
    """
    Attributes:
        target: "module:name" of a function of the episode and the settings. It returns a `Rule` to
            replay, an `Outcome`, or a reference value.
        settings: how the settings are found. "tuned" searches the target module's `search` on
            training data, and "oracle" passes `oracle=True`. "known" is "oracle" where the workload
            has true demand and "tuned" elsewhere, for rules that the paper gives only with it.
        knows: the view that a rule needs, or "alone" if it knows only its own requests. None for
            an oracle, a reference value or a control, which are no opponents.
        search: the name of the target module's table of settings.
        needs: the topology that it requires, if any: "cluster"; "tree", a cluster or a
            network without cycles; or "nearest", a network with that routing.
        in_slots: True if it needs a `[slots]` table, and False if it must not have one. A rule that
            admits on a miss runs with or without, but is no strongest rule in time slots.
        talks: whether it sends headers or, in time slots, messages. It then needs that channel, and
            is an opponent only for a policy that has it too.
        on_clusters: whether it can be a cluster's strongest rule. A rule that would replace the
            rule of the scenario's parent cannot.
        slow: whether it replays so slowly that it is tuned by a coordinate search. The target
            module then has `STARTS` and `TUNING_OPTIONS`.
        by_level: the rule that this one tunes further, with settings for each level of a network.
            That takes minutes, so it is an opponent only on the tasks of a suite.
        revision: raised when a correction changes its results, so that stored cells run again.
    """

    target: str
    summary: str
    settings: Literal["none", "tuned", "oracle", "known"] = "none"
    knows: Literal["cluster", "local", "own", "digest", "alone"] | None = None
    search: str = "SEARCH"
    needs: Literal["cluster", "tree", "nearest"] | None = None
    on_clusters: bool = True
    slow: bool = False
    revision: int = 0
    in_slots: bool | None = None
    talks: bool = False
    by_level: str | None = None


OPPONENTS = ("local-greedy", "local-greedy-gen")  # tuned Local-Greedy is the better of these
BEST_FIXED = "best-fixed"

_GREEDY, _NARROW, _TWO = ".local_greedy:", ".narrow_views:", ".two_memories:two_memories"
_NEWS = ".slots.news_top_n:"

# fmt: off
BASELINES = {
    "local-greedy": Baseline(_GREEDY + "local_greedy", "The paper's rule on estimated demand, tuned", "tuned", "cluster"),
    "local-greedy-gen": Baseline(_GREEDY + "local_greedy_gen", "Swaps when global utility rises, tuned", "tuned", "cluster"),
    "age-greedy": Baseline(".age_greedy:age_greedy", "Local-Greedy-Gen on counts discounted by age, tuned", "tuned", "cluster"),
    "two-memories": Baseline(_TWO, "Local-Greedy-Gen on a short and a long decayed count, tuned", "tuned", "cluster", slow=True),
    "drop-oldest": Baseline(".age_greedy:DropOldest", "Drops a duplicate first, and then the oldest item", knows="cluster"),
    "own-greedy": Baseline(_NARROW + "own_greedy", "Keeps what saved most, here and for peers; own view, tuned", "tuned", "own", "SERVING"),
    "local-greedy-oracle": Baseline(_GREEDY + "local_greedy", "Local-Greedy on true demand", "oracle"),
    "local-greedy-gen-oracle": Baseline(_GREEDY + "local_greedy_gen", "Local-Greedy-Gen on true demand", "oracle"),
    "hit-rate-greedy": Baseline(_GREEDY + "hit_rate_greedy", "Each cache maximises its own hit rate", "known", "cluster", needs="tree"),
    "full-replication": Baseline(".replication:full_replication", "Every leaf holds the most popular items", "known", "cluster", needs="cluster"),
    "no-replication": Baseline(".replication:no_replication", "One copy each of the most popular items", "known", "cluster", needs="cluster"),
    "lp-optimal": Baseline(".optimum:lp_optimal", "The optimum of the linear program"),
    "lru": Baseline("leafcache.envs.core.lru:Lru", "Independent caches: least recently used", knows="alone"),
    "fifo": Baseline(".rules.fifo:Fifo", "Independent caches: first in, first out", knows="alone"),
    "lfu": Baseline(".rules.lfu:Lfu", "Independent caches: least frequently used", knows="alone"),
    "s3-fifo": Baseline(".rules.s3_fifo:S3Fifo", "Independent caches: a small, a main and a ghost queue", knows="alone"),
    "w-tinylfu": Baseline(".rules.w_tinylfu:WTinyLfu", "Independent caches: an LRU window, then admission by count, tuned", "tuned", "alone"),
    "gdsf": Baseline(".rules.gdsf:Gdsf", "Independent caches: Greedy-Dual-Size-Frequency, tuned", "tuned", "alone"),
    "random": Baseline(".rules.random_action:RandomAction", "A random legal action of the environment"),
    "single-copy-lru": Baseline(".rules.single_copy_lru:SingleCopyLru", "LRU that admits only what no peer holds", knows="own", needs="cluster"),
    "hash-lru": Baseline(".rules.hash_lru:HashLru", "LRU that admits only what hashes to the cache", knows="own"),
    "hash-routing": Baseline(".rules.hash_routing:HashRouting", "Sends each request to its item's home cache", knows="own", needs="nearest"),
    "lcd": Baseline(".rules.lcd:Lcd", "LRU that leaves a copy one cache below the server", knows="own", on_clusters=False),
    "prob-cache": Baseline(".rules.prob_cache:ProbCache", "LRU that admits at random, more often near the leaf, tuned", "tuned", "own", on_clusters=False, revision=1),
    "qlru-delta": Baseline(".rules.qlru_delta:QlruDelta", "LRU that admits and refreshes by marginal gain, tuned", "tuned", "cluster"),
    "clairvoyant-bound": Baseline(".clairvoyant:clairvoyant_bound", "No policy can save more on these requests", in_slots=False),
    BEST_FIXED: Baseline(".optimum:best_fixed", "The best fixed placement in hindsight, for the regret"),
    "top-n": Baseline(".slots.top_n:TopN", "In time slots: each cache holds what it is asked for most, tuned", "tuned", "alone", in_slots=True),
    "hashed-top-n": Baseline(".slots.top_n:hashed_top_n", "In time slots: top-n with bonuses for home, young and held items, tuned", "tuned", "alone", "HASHED_SEARCH", in_slots=True),
    "slot-greedy": Baseline(".slots.slot_greedy:SlotGreedy", "In time slots: Local-Greedy-Gen run to rest, net of fetches, tuned", "tuned", "cluster", in_slots=True),
    "oga": Baseline(".slots.oga:Oga", "In time slots: online gradient ascent with rounding, tuned", "tuned", "cluster", in_slots=True),
    "header-greedy": Baseline(".header_greedy:HeaderGreedy", "With headers: tells the caches below what it kept, and the item's age, tuned", "tuned", "own", talks=True),
    "header-greedy-by-level": Baseline(".header_greedy:HeaderGreedy", "header-greedy, tuned for each level of a network", "tuned", "own", talks=True, by_level="header-greedy"),
    "news-top-n": Baseline(_NEWS + "NewsTopN", "With messages in time slots: hashed-top-n that names its new items, tuned", "tuned", "alone", "NEWS_SEARCH", in_slots=True, talks=True),
    # The function of each of these gets the view after the "@" as an argument.
    "local-greedy@local": Baseline(_NARROW + "local_greedy", "On its own requests and the directory", "tuned", "local", "COUNTING"),
    "local-greedy-gen@local": Baseline(_NARROW + "local_greedy_gen", "On its own requests and the directory", "tuned", "local", "COUNTING"),
    "age-greedy@local": Baseline(_NARROW + "age_greedy", "On its own requests and the directory", "tuned", "local", "AGING"),
    "two-memories@local": Baseline(_TWO, "On its own requests and the directory", "tuned", "local", "LOCAL_SEARCH", slow=True),
    "drop-oldest@local": Baseline(_NARROW + "drop_oldest", "On its own requests and the directory", knows="local"),
    "local-greedy@own": Baseline(_NARROW + "local_greedy", "Assumes that an item from the root is a sole copy", "tuned", "own", "COUNTING"),
    "local-greedy-gen@own": Baseline(_NARROW + "local_greedy_gen", "Assumes that an item's last server is its only other holder", "tuned", "own", "COUNTING"),
    "age-greedy@own": Baseline(_NARROW + "age_greedy", "own-greedy, discounted by age", "tuned", "own", "AGING_AND_SERVING"),
    "age-greedy-by-level@own": Baseline(_NARROW + "age_greedy", "age-greedy@own, tuned for each level of a network", "tuned", "own", "AGING_AND_SERVING", by_level="age-greedy@own"),
    "two-memories@own": Baseline(_TWO, "On its own requests and those that it served for peers", "tuned", "own", "OWN_SEARCH", slow=True),
    "drop-oldest@own": Baseline(_NARROW + "drop_oldest", "Assumes that an item from the root is a sole copy", knows="own"),
    "local-greedy@digest": Baseline(_NARROW + "local_greedy", "On its own requests and its neighbours' digests", "tuned", "digest", "COUNTING"),
    "local-greedy-gen@digest": Baseline(_NARROW + "local_greedy_gen", "On its own requests and its neighbours' digests", "tuned", "digest", "COUNTING"),
    "age-greedy@digest": Baseline(_NARROW + "age_greedy", "On its own requests and its neighbours' digests", "tuned", "digest", "AGING_AND_SERVING"),
    "two-memories@digest": Baseline(_TWO, "On its own requests and its neighbours' digests", "tuned", "digest", "OWN_SEARCH", slow=True),
    "hashed-top-n@digest": Baseline(_NEWS + "DigestTopN", "With a penalty for what its neighbours' digests show", "tuned", "digest", "DIGEST_SEARCH", in_slots=True),
}
# fmt: on
