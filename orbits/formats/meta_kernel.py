"""SPICE meta-kernels: lists of kernels, of which the SPK files are taken."""

import os
import re
from pathlib import Path

from orbits.errors import InputError, warn

_ASSIGNMENT = re.compile(r"(\w+)\s*(\+?=)\s*(\((?:'[^'\n]*'|[^)'])*\)|(?:'[^'\n]*')+)")
# The kinds of kernel that hold no trajectory, which need not be present.
_OTHER_SUFFIXES = (".tls", ".tpc", ".bpc", ".tf", ".ti", ".tsc", ".bc", ".bds", ".bes", ".bdb")


def _variables(text: str) -> dict[str, list[str]]:
    data = re.findall(r"^\s*\\begindata\s*$(.*?)(?=^\s*\\begintext\s*$|\Z)", text, re.M | re.S)
    variables: dict[str, list[str]] = {}
    for name, operator, values in _ASSIGNMENT.findall("\n".join(data)):
        strings = [each.replace("''", "'") for each in re.findall(r"'((?:[^'\n]|'')*)'", values)]
        variables[name] = (variables.get(name, []) if operator == "+=" else []) + strings
    # A string that ends in + goes on in the next.
    return {
        name: "\n".join(map(str.rstrip, strings)).replace("+\n", "").split("\n")
        for name, strings in variables.items()
    }


def _locate(name: str, meta_kernel: Path) -> Path:
    """SPICE looks from the working folder, but missions write paths from the meta-kernel's own."""
    name = name.replace("\\", "/") if os.sep == "/" else name
    beside = meta_kernel.absolute().parent / name
    from_here = Path(name).absolute()
    if beside.exists() and from_here.exists() and not beside.samefile(from_here):
        warn(f"{meta_kernel.name}: {name} is taken from beside it, not from the working folder.")
    return from_here if from_here.exists() and not beside.exists() else beside


def listed_kernels(text: str, path: Path) -> list[Path]:
    """Return the files that may hold trajectories, in the order of loading."""
    variables = _variables(text)
    symbols, folders = (variables.get(key, []) for key in ("PATH_SYMBOLS", "PATH_VALUES"))
    if len(symbols) != len(folders) or "KERNELS_TO_LOAD" not in variables:
        raise InputError(
            f"{path.name} is a meta-kernel that cannot be read: it needs KERNELS_TO_LOAD, and as "
            "many PATH_VALUES as PATH_SYMBOLS."
        )
    longest_first = sorted(zip(symbols, folders, strict=True), key=lambda pair: -len(pair[0]))
    files = []
    for name in variables["KERNELS_TO_LOAD"]:
        for symbol, folder in longest_first:
            name = name.replace(f"${symbol}", folder)
        if name and not name.lower().endswith(_OTHER_SUFFIXES):
            files.append(_locate(name, path))
            if not files[-1].exists():
                raise InputError(
                    f"{path.name} lists {name}, which is neither beside it nor in the working "
                    "folder. Check its PATH_VALUES."
                )
    return files
