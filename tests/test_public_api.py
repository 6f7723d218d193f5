"""`help` and an editor can explain every public callable."""

import importlib
import inspect
import re

import pytest

from leafcache.envs import InputError, InputWarning, env, gym_env, parallel_env, vector_env
from leafcache.envs.traces import read_trace
from leafcache.envs.traces.options import ReadOptions

PACKAGES = ("envs", "envs.traces", "baselines", "agents", "train")
PUBLIC = {
    name: thing
    for module in (importlib.import_module(f"leafcache.{package}") for package in PACKAGES)
    for name in module.__all__
    if callable(thing := getattr(module, name))
}


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    listed = inspect.signature(thing).parameters.values()
    return [p for p in listed if p.name != "self" and not p.name.startswith("_")]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_has_a_name_a_type_and_a_meaning(name):
    docstring = PUBLIC[name].__doc__
    assert docstring and not docstring.startswith(f"{name}(")  # as a dataclass makes one up
    for parameter in parameters(PUBLIC[name]):
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert parameter.annotation is not parameter.empty
        assert re.search(rf"^ +{parameter.name}( \(.*\))?:\s+\S", docstring, re.M), parameter.name


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_every_method_explains_its_arguments(name):
    ours = [base for base in PUBLIC[name].__mro__ if base.__module__.startswith("leafcache")]
    assert ours
    for member in {key for base in ours for key in vars(base) if not key.startswith("_")}:
        value = getattr(PUBLIC[name], member)
        if inspect.isroutine(value) or isinstance(value, property):
            assert (docstring := inspect.getdoc(value)), member
            for parameter in parameters(value) if callable(value) else []:
                assert re.search(rf"[` ]{parameter.name}[`:]|`{parameter.name} ", docstring), member


@pytest.mark.parametrize("interface", [env, parallel_env, gym_env, vector_env])
def test_help_gives_an_inherited_options_type_default_and_meaning(interface):
    entry = r"candidates \(int \| Literal\['all'\]\):\s+How many .* Default: `12`\."
    assert re.search(entry, interface.__doc__)
    assert inspect.signature(interface).parameters["candidates"].default == 12


def test_read_trace_takes_every_key_of_a_trace_with_the_same_default():
    keywords = {p.name: p.default for p in parameters(read_trace)[1:]}
    assert keywords == ReadOptions().model_dump()
    with pytest.raises(InputError, match="did you mean 'sample'"):
        read_trace({"item": [1, 2]}, sampel=0.5)


def test_a_warning_of_read_trace_names_the_callers_file():
    with pytest.warns(InputWarning, match="no item is requested twice") as caught:
        read_trace({"item": list(range(200))})
    assert caught[0].filename == __file__
