"""Trains a small agent on the simulator by the cross-entropy method, and runs it as a policy.

python examples/agent.py agent.npy
edgeloop run paper --set run.slots=500 --set policy.name=examples/agent.py:Trained --set policy.weights=agent.npy
"""

import argparse
from functools import partial

import numpy as np

import edgeloop
from edgeloop.gym import AgentPolicy, Environment


def act(weights, features):
    """Every device follows one linear rule from its three features to its three actions. The server runs flat out."""
    inputs = features.reshape(3, -1) - 1
    return np.append(np.tanh(weights[:, :3] @ inputs + weights[:, 3:]), 1.0)


def mean_reward(environment, weights, seed):
    features, _ = environment.reset(seed=seed)
    rewards, over = [], False
    while not over:
        features, reward, _, over, _ = environment.step(act(weights, features))
        rewards.append(reward)
    return np.mean(rewards)


def train(rounds):
    """Each round tries 24 rules on the same episode, and moves towards the best 6."""
    environment = Environment(edgeloop.load_scenario("paper", {"run.slots": 120}))
    random, mean, spread = np.random.default_rng(0), np.zeros((3, 4)), np.ones((3, 4))
    for seed in range(rounds):
        rules = random.normal(mean, spread, (24, 3, 4))
        rewards = [mean_reward(environment, rule, seed) for rule in rules]
        best = rules[np.argsort(rewards)[-6:]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1
        print(f"round {seed + 1}: mean reward {np.mean(rewards):.2f}")
    return mean


class Trained(AgentPolicy):
    def __init__(self, scenario, weights):
        super().__init__(scenario, partial(act, np.load(weights)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a small agent on the scenario `paper`.")
    parser.add_argument("file", help="where to save its weights, such as agent.npy")
    parser.add_argument("--rounds", type=int, default=10)
    arguments = parser.parse_args()
    np.save(arguments.file, train(arguments.rounds))
