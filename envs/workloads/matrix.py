"""Request rates for each leaf and item, given explicitly."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, model_validator

from ..helpers.settings import each, number, per_leaf, size
from .base import BLOCK, Demand, Requests, Stream
from .synthetic import REQUESTS, Generated, WeightedSampler, rng_for


class Matrix(Generated):
    kind: str = "matrix"
    demand: Annotated[Any, PlainValidator(each(each(number)))]
    sizes: Annotated[Any, PlainValidator(each(size, single=True))] = 1.0

    @model_validator(mode="after")
    def _is_a_table(self) -> "Matrix":
        items = len(self.demand[0])
        for leaf, row in enumerate(self.demand):
            if len(row) != items:
                raise ValueError(
                    f"demand has {items} entries in row 1 and {len(row)} in row {leaf + 1}"
                )
        if isinstance(self.sizes, list) and len(self.sizes) != items:
            raise ValueError(f"sizes has {len(self.sizes)} entries, but demand has {items} items")
        if not any(map(any, self.demand)):
            raise ValueError("demand is 0 everywhere")
        return self

    def cluster_defaults(self) -> dict[str, Any]:
        return {"leaves": len(self.demand)}

    def stream(self, leaves: int, seed: int) -> Stream:
        rates = np.array(per_leaf(self.demand, leaves, "workload.demand"))
        return MatrixStream(rates, np.full(rates.shape[1], self.sizes), self.requests, seed)


class MatrixStream(Stream):
    static = True

    def __init__(self, rates: np.ndarray, sizes: np.ndarray, requests: int, seed: int) -> None:
        self.rates, self.sizes, self.requests, self.seed = rates, sizes, requests, seed
        self.pairs = WeightedSampler(rates.ravel())

    def block(self, index: int) -> Requests:
        pair = self.pairs.draw(rng_for(self.seed, REQUESTS, index).random(BLOCK))
        return np.divmod(pair, len(self.sizes))

    def demand(self) -> Demand:
        return Demand(self.rates)
