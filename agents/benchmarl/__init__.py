"""leafcache for BenchMARL, which must be installed: a task, a model, and its result as a policy."""

from .model import RowModelConfig
from .policy import as_policy
from .task import LeafcacheTask

__all__ = ["LeafcacheTask", "RowModelConfig", "as_policy"]
