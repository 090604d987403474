"""Notice when a user's own orbits.py or relativity.py hides the package of that name."""

import importlib.util
import sys
from pathlib import Path


def hidden_package() -> str | None:
    """Return a sentence about the first of our packages that another file hides, if one is."""
    for name in ("orbits", "relativity"):
        if name in sys.modules:
            module = sys.modules[name]
            origin = getattr(module, "__file__", None)
            is_package = hasattr(module, "__path__")
        elif spec := importlib.util.find_spec(name):
            origin = spec.origin
            is_package = spec.submodule_search_locations is not None
        else:
            continue
        if origin and not (is_package and Path(origin).with_name("py.typed").exists()):
            return (
                f"{origin} hides orbit-doppler's own package {name!r}. Give that file or folder "
                "another name."
            )
    return None
