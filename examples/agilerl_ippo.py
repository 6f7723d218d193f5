"""AgileRL's IPPO, with one network for all leaves. The infos hold the masks and who acts."""

import sys

from agilerl.algorithms import IPPO
from agilerl.training.train_multi_agent_on_policy import train_multi_agent_on_policy

from leafcache.agents import as_agilerl
from leafcache.envs import parallel_env
from leafcache.train import compare

SHORT = {"cluster.leaves": 3, "cluster.leaf_capacity": "10 items"}  # fewer than the candidates
SHORT |= {"workload.requests": 2_000, "workload.warmup": 500}
REWARD, GAMMA = "differential", 0.99  # "marginal" and 0 learn faster, by hindsight
TRAINING = {"reward": REWARD, "split": "train", "pay_filling": False, "final_observation": "last"}


class Trained:
    env_interface = "parallel_env"

    def __init__(self, ippo: IPPO) -> None:
        self.ippo = ippo

    def act_in_round(self, rows, masks):
        agents = self.ippo.agent_ids
        seen = {agent: rows[index].ravel() for index, agent in enumerate(agents)}
        infos = {
            agent: {"action_mask": masks[index].tolist()} for index, agent in enumerate(agents)
        }
        actions = self.ippo.get_action(seen, infos)[0]
        return [actions[agent].item() for agent in agents]


if __name__ == "__main__":
    rounds = as_agilerl(parallel_env("aging-small", SHORT, **TRAINING))
    agents, steps = rounds.possible_agents, int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    spaces = (
        [space(a) for a in agents] for space in (rounds.observation_space, rounds.action_space)
    )
    ippo = IPPO(*spaces, agent_ids=agents, learn_step=256, gamma=GAMMA, lr=0.001)
    budget = {"max_steps": steps, "evo_steps": steps, "eval_steps": 10, "verbose": False}
    [ippo], _ = train_multi_agent_on_policy(rounds, "leafcache", "IPPO", [ippo], **budget)
    print(compare("aging-small", {"trained": Trained(ippo), "lru": "lru"}, 1, overrides=SHORT))
