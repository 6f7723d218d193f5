"""Every learner. Adding one is one small file and one line here."""

_OURS = "leafcache.agents.learners."

# name -> ("module:class", summary)
LEARNERS = {
    "ppo": (_OURS + "ppo:Ppo", "PPO with one network shared by all caches"),
    "ippo": (_OURS + "ippo:Ippo", "PPO with a network for each cache"),
    "mappo": (_OURS + "mappo:Mappo", "PPO with a centralised critic on the global state"),
    "dqn": (_OURS + "dqn:Dqn", "Double deep Q-learning with one shared network"),
    "predict": (
        _OURS + "predict:Predict",
        "Learns future demand, then applies Local-Greedy's rule",
    ),
    "item-ppo": (_OURS + "item_ppo:ItemPpo", "PPO on the realised shared reward, split by item"),
    "es": (_OURS + "es:Es", "Evolution strategies on the episode's shared return"),
    "header-predict": (
        _OURS + "header_predict:HeaderPredict",
        "With headers: learns the symbols that help the caches below to value their copies",
    ),
    "slot-pg": (
        _OURS + "slot_pg:SlotPg",
        "In time slots: a policy gradient on the shared reward by item",
    ),
    "message-pg": (
        _OURS + "message_pg:MessagePg",
        "With messages in time slots: slot-pg that learns what to tell its neighbours",
    ),
}
OWN_NETWORK = ("header-predict", "slot-pg", "message-pg")  # those without the built-in network

_BENCHMARL = "leafcache.agents.benchmarl.learners:"

# The same for those that need a framework which leafcache does not install.
FRAMEWORKS = {
    "benchmarl-vdn": (_BENCHMARL + "Vdn", "BenchMARL's VDN, recurrent"),
    "benchmarl-qmix": (_BENCHMARL + "Qmix", "BenchMARL's QMIX, recurrent"),
    "benchmarl-ippo": (_BENCHMARL + "Ippo", "BenchMARL's IPPO, recurrent"),
    "benchmarl-mappo": (_BENCHMARL + "Mappo", "BenchMARL's MAPPO, recurrent"),
}
