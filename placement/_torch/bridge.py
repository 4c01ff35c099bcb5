"""Calls from torch to NumPy and compiled code that also work under torch's transforms."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.autograd import forward_ad

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def untraced(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Decorate a function so that `torch.compile` does not trace it. Numba code is untraceable."""

    @wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        # Using `disable` as a decorator would always import torch's compiler, which is slow.
        run = torch.compiler.disable(function) if torch.compiler.is_compiling() else function
        return run(*args, **kwargs)

    return call


def can_use_numpy(*tensors: Tensor) -> bool:
    """Return whether the tensors can be read as NumPy arrays without losing anything.

    Each tensor must be on the CPU and have its own data. Neither forward-mode differentiation nor a
    `torch.func` transform may be in use.
    """
    if torch._C._are_functorch_transforms_active():
        return False
    try:
        for tensor in tensors:
            tensor.data_ptr()  # This fails for the batched tensors of a vectorized Jacobian.
    except RuntimeError:
        return False
    return all(t.is_cpu and forward_ad.unpack_dual(t).tangent is None for t in tensors)


def call_numpy(function: Callable[..., np.ndarray], *tensors: Tensor) -> Tensor:
    """Call a NumPy `function` on the values of `tensors`, and return the result as a tensor.

    The result has no gradient. It has the device and the dtype of the first tensor.
    """
    return _NumpyCall.apply(function, *(tensor.detach() for tensor in tensors))


def zero_with_derivative(derivative: Tensor, variable: Tensor) -> Tensor:
    """Return zeros whose derivative with respect to `variable` is `derivative`.

    Add the zeros to a value that was computed outside torch, to give that value a first derivative.
    """
    return derivative * (variable - variable.detach())


class _NumpyCall(torch.autograd.Function):
    """A non-differentiable torch operation that calls a NumPy function.

    Under a `torch.func` transform, tensors are wrapped and cannot be read as arrays. Torch unwraps
    them before it calls the `forward` of an `autograd.Function`.
    """

    @staticmethod
    def forward(function: Callable[..., np.ndarray], *tensors: Tensor) -> Tensor:
        return tensors[0].new_tensor(function(*(tensor.numpy(force=True) for tensor in tensors)))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        ctx.mark_non_differentiable(output)

    @staticmethod
    def vmap(info: Any, dims: Any, function: Any, *tensors: Tensor) -> tuple[Tensor, int]:
        """Call `function` on each member of a batch in turn, and stack the results on axis 0."""
        batched = [
            tensor.expand(info.batch_size, *tensor.shape) if dim is None else tensor.movedim(dim, 0)
            for tensor, dim in zip(tensors, dims[1:], strict=True)
        ]
        return torch.stack(
            [call_numpy(function, *member) for member in zip(*batched, strict=True)]
        ), 0
