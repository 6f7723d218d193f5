"""A stand-in for a GPU. It computes on the CPU, and refuses what CUDA refuses: an operation on
tensors of two devices, and handing a tensor to numpy. It goes by the name of torch's "lazy"."""

import contextlib
from functools import partial

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

NAME = "lazy"
INDEXING = ("aten::index", "aten::index_put_")
MIXING = ("aten::copy_", "aten::_foreach_copy_", *INDEXING)  # these take both devices


class OnGpu(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, values):
        layout = values.shape, values.stride(), values.storage_offset()
        tensor = cls._make_wrapper_subclass(cls, *layout, dtype=values.dtype, device=f"{NAME}:0")
        tensor.on_cpu = values
        return tensor

    @classmethod
    def __torch_dispatch__(cls, function, types, args=(), kwargs=None):
        tensors = [value for value in tree_leaves((args, kwargs)) if torch.is_tensor(value)]
        there = {id(tensor.on_cpu): tensor for tensor in tensors if isinstance(tensor, cls)}
        here = [tensor for tensor in tensors if not isinstance(tensor, cls) and tensor.ndim]
        if there and here and function._schema.name not in MIXING:
            raise RuntimeError(f"{function} expected all tensors to be on the same device")
        if function._schema.name in INDEXING and there and not isinstance(args[0], cls):
            raise RuntimeError("indices should be on the CPU, as the indexed tensor is")
        args, kwargs = tree_map_only(cls, lambda tensor: tensor.on_cpu, (args, dict(kwargs or {})))
        stays = bool(there) and not (function._schema.is_mutable and id(args[0]) not in there)
        if kwargs.get("device"):
            stays, kwargs["device"] = kwargs["device"].type == NAME, torch.device("cpu")
        result = function(*args, **kwargs)
        same = there if function._schema.is_mutable else {}
        wrap = lambda values: same[id(values)] if id(values) in same else cls(values)  # noqa: E731
        return tree_map_only(torch.Tensor, wrap, result) if stays else result

    def data_ptr(self):
        return self.on_cpu.data_ptr()

    def tolist(self):
        return self.on_cpu.tolist()


class Dispatching(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        return OnGpu.__torch_dispatch__(function, types, args, kwargs)


@contextlib.contextmanager
def present():
    with pytest.MonkeyPatch.context() as patch, Dispatching():
        for name in ("tensor", "as_tensor"):  # torch's own pass by the dispatcher
            patch.setattr(torch, name, partial(made_here_and_moved, getattr(torch, name)))
        yield NAME


def made_here_and_moved(make, data, dtype=None, device=None, **options):
    made = make(data, dtype=dtype, **options)
    return made if device is None else made.to(device)
