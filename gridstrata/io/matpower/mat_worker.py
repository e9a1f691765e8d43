"""Turn a MAT file on standard input into an .npz of its case's fields on standard output.

SciPy's reader can crash on a damaged file, so it runs here, in a process of its own.
"""

import io
import sys
from typing import Any

import numpy as np

REFUSED = 3
DAMAGED = "This is not a whole MAT file"


def _fields(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except NotImplementedError:
        raise ValueError("MAT files of version 7.3 cannot be read. Save it with the option -v7.") from None
    except Exception:  # SciPy raises many kinds for a damaged file
        raise ValueError(f"{DAMAGED}.") from None

    structs = {key: value for key, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(structs) > 1 and "mpc" not in structs:
        raise ValueError(f"The file holds several cases ({', '.join(structs)}), and none is named mpc.")
    return structs.get("mpc", next(iter(structs.values()), variables))


def _plain(value: Any) -> Any:
    """Numbers stay, and a cell array becomes a row of text. Of anything else, only that it is there is kept."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "OU":
        return np.array([item.rstrip() if isinstance(item, str) else "" for item in value.tolist()], dtype=str)
    if isinstance(value, np.ndarray | np.generic | int | float) and np.asarray(value).dtype.kind in "biuf":
        return value
    return "?" if getattr(value, "size", 1) else []


def main() -> int:
    try:
        fields = _fields(sys.stdin.buffer.read())
    except ValueError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return REFUSED
    packed = io.BytesIO()
    np.savez(packed, *map(_plain, fields.values()), names=np.array(list(fields), dtype=str))
    sys.stdout.buffer.write(packed.getbuffer())
    return 0


if __name__ == "__main__":
    sys.exit(main())
