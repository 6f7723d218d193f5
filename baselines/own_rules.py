"""Checking a user's `Rule`, and replaying it."""

import inspect
import warnings
from dataclasses import dataclass
from typing import Any

from leafcache.envs.core import rule as core
from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.replay import Replay
from leafcache.envs.core.views import VIEWS
from leafcache.envs.errors import InputError, InputWarning, unknown
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.prefetch import prefetch
from leafcache.envs.scenarios.episode import Episode

from .network_state import MisuseError, NetworkState
from .rule import Rule
from .rule_records import HOOKS, methods_called_by, record_of
from .tuning import Axis
from .user_code import COMPILE_ERRORS, SUPPORTED, cannot_compile, python_function

ADVICE = (
    f"{SUPPORTED} Set every attribute in __init__. Call a method with all its arguments, by "
    "position. docs/own-rules.md lists the members of self.network."
)


class Adapter(core.Rule):
    """Passes each event on to the user's rule, with the item's number as that rule knows it."""

    state: NetworkState
    own: Any  # the user's rule, as a record

    def __init__(self, episode: Episode, kind: type[Rule], settings: dict[str, float]) -> None:
        super().__init__(episode)
        self.state, rule = NetworkState(episode, self.network), kind.__new__(kind)
        rule.network = self.state  # so that `__init__` need not call that of `Rule`
        kind.__init__(rule, self.state, **settings)
        self.own = record_of(rule)

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.state.now, self.state._calls = self.network.now, 0
        self.own.on_request(leaf, self.state._label_of[item], self.network.server)

    @kernel
    def on_transit(self, cache: int, item: int) -> None:
        self.own.on_transit(cache, self.state._label_of[item])

    @kernel
    def hit(self, cache: int, slot: int) -> None:
        self.own.hit(cache, slot)

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.own.admitted(cache, slot)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        state = self.state
        state._offered_to, state._offered = cache, state._label_of[item]
        self.own.offer(cache, state._offered)
        state._offered_to = NOBODY

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        prefetch(self.state._label_of, item)


class ListeningAdapter(Adapter):
    """The network records its changes only for a rule that overrides this method."""

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        self.own.on_placement_change(cache, self.state._label_of[item])


@dataclass(frozen=True)
class OwnRule:
    """Calling it replays an episode under the user's class."""

    kind: type[Rule]

    def __call__(self, episode: Episode, /, **settings: float) -> Outcome:
        return self.replay(episode, settings)

    def replay(
        self, episode: Episode, settings: dict[str, float], until: int | None = None
    ) -> Outcome:
        kind, name = self.kind, self.kind.__name__
        listens = kind.on_placement_change is not Rule.on_placement_change
        adapter = (ListeningAdapter if listens else Adapter)(
            episode, kind, self.defaults | settings
        )
        try:
            return Replay(episode, adapter).run(until)
        except (MisuseError, IndexError, *COMPILE_ERRORS) as error:
            if isinstance(error, COMPILE_ERRORS) and adapter.network.now == 0:
                raise cannot_compile(name, error, ADVICE) from None
            hook, request = HOOKS[adapter.own.running_hook], adapter.network.now
            raise InputError(f"in or after {name}.{hook}, at request {request}: {error}") from None

    @property
    def search(self) -> dict[str, Axis]:
        settings = self.kind.settings
        if not isinstance(settings, dict):
            raise InputError(f"{self.kind.__name__}.settings must be a dict, not {settings!r:.60}")
        return {key: one if isinstance(one, Axis) else Axis(one) for key, one in settings.items()}

    @property
    def defaults(self) -> dict[str, float]:
        """For the settings that have no default in `__init__`."""
        parameters = inspect.signature(self.kind).parameters
        return {
            name: axis.coarse[len(axis.coarse) // 2]
            for name, axis in self.search.items()
            if name not in parameters or parameters[name].default is inspect.Parameter.empty
        }

    def check(self, episode: Episode) -> None:
        """Raise an `InputError` unless the class is complete and compiles. Nothing is replayed."""
        kind, name = self.kind, self.kind.__name__
        if kind.view not in VIEWS:
            raise unknown(f"view of {name}", kind.view, VIEWS)
        try:
            inspect.signature(kind.__init__).bind("self", "network", **self.search)
        except TypeError as error:
            listed = ", ".join(["self", "network", *self.search])
            raise InputError(f"{name}.__init__ must take ({listed}): {error}") from None
        for hook in HOOKS:
            wanted, method = inspect.getfullargspec(getattr(Rule, hook)).args, getattr(kind, hook)
            if not python_function(method) or method.__code__.co_argcount != len(wanted):
                raise InputError(f"{name}.{hook} must be a method of ({', '.join(wanted)})")
        self._warn_of_unused_methods()
        if kind.pop_victim is Rule.pop_victim and "pop_victim" in methods_called_by(
            ["offer"], kind
        ):
            raise InputError(f"{name} needs a method pop_victim(self, cache) that returns a slot")
        self.replay(episode, {}, until=0)

    def _warn_of_unused_methods(self) -> None:
        """Such a method is most likely a misspelt one of `Rule`."""
        used = methods_called_by([*HOOKS, "__init__"], self.kind)
        for name, member in vars(self.kind).items():
            if name[0] != "_" and python_function(member) and name not in used:
                message = f"nothing calls {self.kind.__name__}.{name}; a rule's methods are "
                warnings.warn(message + ", ".join(HOOKS), InputWarning, stacklevel=1)
