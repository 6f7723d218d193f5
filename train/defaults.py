"""Defaults that the functions and their commands share. `--help` loads nothing heavy for them."""

from leafcache.baselines.registry import OPPONENTS

LEARNER = "ppo"
TRAINING_SEED = 0
POLICIES = ("lru", *OPPONENTS, "lp-optimal", LEARNER)
SLOT_LEARNER = "slot-pg"
SLOT_POLICIES = (
    "top-n",
    "hashed-top-n",
    "slot-greedy",
    "oga",
    *OPPONENTS,
    "lp-optimal",
    SLOT_LEARNER,
)
SEEDS = 5  # test seeds, for a generated workload
SUITE = "v1"
BENCH_POLICIES = {  # by ranking
    "admit-evict": ("item-ppo", "predict", "lru"),
    "slots": (SLOT_LEARNER, "top-n"),
    "messages (on replies)": ("header-predict",),
    "messages (in slots)": ("message-pg",),
}
