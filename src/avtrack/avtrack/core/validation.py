"""Checks what a plug-in returns, so that a mistake is named where it is made."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avtrack.core.errors import InputError


def checked_array(values: ArrayLike, shape: tuple[int, ...], what: str, dtype: type = float) -> NDArray:
    """The values as a finite array of this shape. `what` names them, and their source, in the error."""
    try:
        array: NDArray = np.asarray(values, dtype)
    except (TypeError, ValueError):
        raise InputError(f"{what} are not an array of numbers of shape {shape}. Mend the plug-in.") from None
    if not array.size and 0 in shape:
        return array.reshape(shape)
    if array.shape != shape:
        raise InputError(f"{what} have shape {array.shape}, and not {shape}. Mend the plug-in.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} hold NaN or infinity. Mend the plug-in.")
    return array
