"""A device's results as JSON and back, with their types and shapes."""

from typing import Any

import numpy as np
import pennylane as qml

_FRAMEWORKS = ("autograd", "jax", "torch")


def encode(result: Any) -> Any:
    """Return ``result`` in terms that ``json`` can write."""
    if result is None or type(result) in (bool, int, float, str):
        return result
    if isinstance(result, (tuple, list)):
        return {"tuple" if isinstance(result, tuple) else "list": [encode(r) for r in result]}
    if isinstance(result, dict):
        return {"dict": [[encode(key), encode(value)] for key, value in result.items()]}
    if isinstance(result, str):
        return str(result)
    array = np.asarray(qml.math.to_numpy(result))
    if array.dtype == object:
        return encode(array.tolist())
    values = np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array
    return {
        "array": values.ravel().tolist(),
        "dtype": array.dtype.name,
        "shape": None if np.isscalar(result) else list(array.shape),
        "like": qml.math.get_interface(result),
    }


def decode(stored: Any) -> Any:
    """The inverse of :func:`encode`."""
    if not isinstance(stored, dict):
        return stored
    if "tuple" in stored:
        return tuple(map(decode, stored["tuple"]))
    if "list" in stored:
        return list(map(decode, stored["list"]))
    if "dict" in stored:
        return {decode(key): decode(value) for key, value in stored["dict"]}
    dtype = np.dtype(stored["dtype"])
    if dtype.kind == "c":
        array = np.array(stored["array"], dtype=float).view(complex).astype(dtype)
    else:
        array = np.array(stored["array"], dtype=dtype)
    if stored["shape"] is None:
        return array[0]
    array = array.reshape(stored["shape"])
    return qml.math.asarray(array, like=stored["like"]) if stored["like"] in _FRAMEWORKS else array
