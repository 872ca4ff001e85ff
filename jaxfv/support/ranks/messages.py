"""Trees of arrays as messages between ranks: a JSON text, and the plain arrays that it refers to.

As in a saved flow, there is no pickle. A message can name only jaxfv's own classes and functions.
"""

import json
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxfv.support.errors import InputError
from jaxfv.support.ranks.launch import mpi, world

Message = tuple[bytes, list[NDArray[Any]]]

_PACKAGES = "jaxfv", "adjoint"


def name_of(thing: Any) -> str:
    """The name by which another rank finds one of jaxfv's classes or functions."""
    module, name = getattr(thing, "__module__", ""), getattr(thing, "__qualname__", "<unnamed>")
    if module.split(".")[0] not in _PACKAGES or "<" in name:
        raise InputError(
            "After `jaxfv.serve()`, a source or a scheme cannot be Python code of your own, which "
            "the other ranks do not have. Write a source as a formula in a case file, or leave out "
            "`serve`."
        )
    return f"{module}:{name}"


def named(name: str) -> Any:
    module, attribute = name.split(":")
    assert module.split(".")[0] in _PACKAGES
    return getattr(import_module(module), attribute)


def packed(tree: Any) -> Message:
    arrays: list[NDArray[Any]] = []

    def described(node: Any) -> Any:
        if node is None or isinstance(node, bool | int | float | str):
            return node
        if isinstance(node, np.ndarray | np.generic | jax.Array):
            arrays.append(np.asarray(node, order="C"))
            return {"array": len(arrays) - 1}
        if isinstance(node, dict):
            return {"table": {key: described(each) for key, each in node.items()}}
        if type(node) is Partial and not node.args and not node.keywords:
            return {"function": described(node.func)}
        if type(node) in (list, tuple):
            return {type(node).__name__: list(map(described, node))}
        if isinstance(node, slice):
            return {"slice": [int(node.start), int(node.stop)]}
        if isinstance(node, tuple):
            return {"record": name_of(type(node)), "values": list(map(described, node))}
        if not is_dataclass(node):
            return {"name": name_of(node)}
        members = {each.name: described(getattr(node, each.name)) for each in fields(node)}
        return {"class": name_of(type(node)), "members": members}

    body = described(tree)
    kinds = [(each.dtype.str, each.shape) for each in arrays]
    return json.dumps([kinds, body]).encode(), arrays


def _built(node: Any, arrays: list[NDArray[Any]]) -> Any:
    match node:
        case {"array": number}:
            return arrays[number]
        case {"table": table}:
            return {key: _built(each, arrays) for key, each in table.items()}
        case {"function": function}:
            return Partial(_built(function, arrays))
        case {"list": items}:
            return [_built(each, arrays) for each in items]
        case {"tuple": items}:
            return tuple(_built(each, arrays) for each in items)
        case {"name": name}:
            return named(name)
        case {"slice": ends}:
            return slice(*ends)
        case {"record": name, "values": values}:
            return named(name)(*(_built(each, arrays) for each in values))
        case {"class": name, "members": members}:
            made = object.__new__(named(name))  # as JAX unflattens it, without the checks
            for key, each in members.items():
                object.__setattr__(made, key, _built(each, arrays))
            return made
    return node


def send(message: Message, to: int) -> None:
    world().Send(message[0], to)
    for array in message[1]:
        world().Send(array.reshape(-1), to)


def received(sender: int) -> Any:
    status = mpi().Status()
    world().Probe(sender, status=status)
    text = bytearray(status.Get_count())
    world().Recv(text, sender)
    kinds, body = json.loads(text)
    arrays = [np.empty(shape, dtype) for dtype, shape in kinds]
    for array in arrays:
        world().Recv(array.reshape(-1), sender)
    return _built(body, arrays)


def broadcast(tree: Any, sender: int) -> Any:
    """The sender's tree, on every rank."""
    is_own = world().rank == sender
    text, arrays = packed(tree) if is_own else (b"", [])
    length = np.array([len(text)])
    world().Bcast(length, sender)
    buffer = bytearray(text) if is_own else bytearray(int(length[0]))
    world().Bcast(buffer, sender)
    kinds, body = json.loads(buffer)
    arrays = [np.array(each) for each in arrays] or [np.empty(s, dtype) for dtype, s in kinds]
    for array in arrays:
        world().Bcast(array.reshape(-1), sender)
    return _built(body, arrays)
