"""SPICE meta-kernels: lists of kernels, of which the SPK and PCK files are taken."""

import os
from pathlib import Path

from orbits.errors import InputError, warn
from orbits.reading.text_kernels import read_variables, strings_of

_PCK_SUFFIXES = (".tpc", ".bpc")
# The kinds of kernel that hold no trajectory, which need not be present.
_OTHER_SUFFIXES = (*_PCK_SUFFIXES, ".tls", ".tf", ".ti", ".tsc", ".bc", ".bds", ".bes", ".bdb")


def _locate(name: str, meta_kernel: Path) -> Path:
    """SPICE looks from the working folder, but missions write paths from the meta-kernel's own."""
    name = name.replace("\\", "/") if os.sep == "/" else name
    beside = meta_kernel.absolute().parent / name
    from_here = Path(name).absolute()
    if beside.exists() and from_here.exists() and not beside.samefile(from_here):
        warn(f"{meta_kernel.name}: {name} is taken from beside it, not from the working folder.")
    return from_here if from_here.exists() and not beside.exists() else beside


def _names(text: str, path: Path) -> list[str]:
    variables = read_variables(text, path.name)
    symbols = strings_of(variables, "PATH_SYMBOLS")
    folders = strings_of(variables, "PATH_VALUES")
    if len(symbols) != len(folders) or "KERNELS_TO_LOAD" not in variables:
        raise InputError(
            f"{path.name} is a meta-kernel that cannot be read: it needs KERNELS_TO_LOAD, and as "
            "many PATH_VALUES as PATH_SYMBOLS."
        )
    names = strings_of(variables, "KERNELS_TO_LOAD")
    for symbol, folder in sorted(
        zip(symbols, folders, strict=True), key=lambda pair: -len(pair[0])
    ):
        names = [name.replace(f"${symbol}", folder) for name in names]
    return list(filter(None, names))


def listed_kernels(text: str, path: Path) -> list[Path]:
    """Return the files that may hold trajectories, in the order of loading."""
    files = []
    for name in _names(text, path):
        if not name.lower().endswith(_OTHER_SUFFIXES):
            files.append(_locate(name, path))
            if not files[-1].exists():
                raise InputError(
                    f"{path.name} lists {name}, which is neither beside it nor in the working "
                    "folder. Check its PATH_VALUES."
                )
    return files


def listed_pcks(text: str, path: Path) -> list[Path]:
    """Return the files of bodies' constants, whether they are there or not."""
    names = [name for name in _names(text, path) if name.lower().endswith(_PCK_SUFFIXES)]
    return [_locate(name, path) for name in names]


def listed_frame_kernels(text: str, path: Path) -> list[Path]:
    """Return the frames kernels that are there."""
    names = [name for name in _names(text, path) if name.lower().endswith(".tf")]
    return [found for name in names if (found := _locate(name, path)).exists()]
