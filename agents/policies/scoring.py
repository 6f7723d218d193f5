"""The formula by which the built-in learners' policies score a row.

A neural network with two hidden layers reads one row at a time and gives two numbers, `own` and
`others`. The row's score is

    log(own_worth * exp(own) + peer_worth * max(1, leaves - 1) * exp(others) + FLOOR) + slope . row

and the policy drops the row of the lowest score; dropping the request declines it. If the two
numbers are log demands and the slope is zero, the score is the log of Local-Greedy-Gen's utility.
Under the objective "requests", a slope of -1 on the column `size` makes that a utility per byte.
"""

from leafcache.envs import COLUMNS

LAYERS = ("first", "second", "last")
FLOOR = 1e-12  # keeps the score of a worthless copy finite
CEILING = 30.0  # on `own` and `others`, so that their exponentials stay finite

OWN_WORTH, PEER_WORTH, LEAVES = map(COLUMNS.index, ("own_worth", "peer_worth", "leaves"))
IS_REQUEST, SIZE = COLUMNS.index("is_request"), COLUMNS.index("size")
SIZE_SLOPES = {"bytes": 0.0, "requests": -1.0}  # by objective
FREES = COLUMNS.index("frees")  # above 0 exactly in the rows that hold an item


def shapes(networks: int, hidden: int, columns: int = len(COLUMNS)) -> dict[str, tuple[int, ...]]:
    """The tensors of a policy with that many networks: one for all caches, or one for each."""
    widths = (columns, hidden, hidden, 2)
    tensors: dict[str, tuple[int, ...]] = {"slope": (networks, columns)}
    for layer, inputs, outputs in zip(LAYERS, widths[:-1], widths[1:], strict=True):
        tensors[f"{layer}.weight"] = (networks, inputs, outputs)
        tensors[f"{layer}.bias"] = (networks, outputs)
    return tensors
