"""Results, operators and arrays as JSON and back, with their types and shapes."""

import base64
import json
import zlib
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.pytrees.pytrees import get_typename, get_typename_type

_FRAMEWORKS = ("autograd", "jax", "torch")


def encode(result: Any) -> Any:
    """Return ``result`` in terms that ``json`` can write, or raise a ``TypeError``."""
    if result is None or type(result) in (bool, int, float, str):
        return result
    if isinstance(result, (tuple, list)):
        return {"tuple" if isinstance(result, tuple) else "list": [encode(r) for r in result]}
    if isinstance(result, dict):
        return {"dict": [[encode(key), encode(value)] for key, value in result.items()]}
    if isinstance(result, str):
        return str(result)
    if isinstance(result, qml.wires.Wires):
        return {"wires": encode(result.labels)}
    if isinstance(result, (Operator, MeasurementProcess)):
        return {"type": get_typename(type(result)), "parts": encode(result._flatten())}
    if not hasattr(result, "__array__") and not isinstance(result, (complex, float, int)):
        raise TypeError(f"A checkpoint cannot hold a {type(result).__name__}.")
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
    if "wires" in stored:
        return qml.wires.Wires(decode(stored["wires"]))
    if "type" in stored:  # one that PennyLane has registered, so that nothing is imported
        with qml.QueuingManager.stop_recording():
            return get_typename_type(stored["type"])._unflatten(*decode(stored["parts"]))
    dtype = np.dtype(stored["dtype"])
    if dtype.kind == "c":
        array = np.array(stored["array"], dtype=float).view(complex).astype(dtype)
    else:
        array = np.array(stored["array"], dtype=dtype)
    if stored["shape"] is None:
        return array[0]
    array = array.reshape(stored["shape"])
    return qml.math.asarray(array, like=stored["like"]) if stored["like"] in _FRAMEWORKS else array


def compressed(array: np.ndarray) -> dict[str, Any]:
    """Return a large array of numbers in little room."""
    text = base64.b64encode(zlib.compress(array.tobytes())).decode()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "zlib": text}


def decompressed(stored: dict[str, Any]) -> np.ndarray:
    """The inverse of :func:`compressed`."""
    content = zlib.decompress(base64.b64decode(stored["zlib"]))
    return np.frombuffer(content, stored["dtype"]).reshape(stored["shape"]).copy()


def differ(first: Any, second: Any) -> bool:
    """Tell whether two plain values would be stored differently."""
    return json.dumps(first, sort_keys=True) != json.dumps(second, sort_keys=True)
