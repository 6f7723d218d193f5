"""leafcache for BenchMARL, which must be installed: a task, models, and its result as a policy."""

from .model import RowModelConfig
from .policy import as_policy
from .slot_model import SlotModelConfig
from .task import LeafcacheTask

__all__ = ["LeafcacheTask", "RowModelConfig", "SlotModelConfig", "as_policy"]
