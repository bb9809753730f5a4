"""Where the example requests are."""

from pathlib import Path

import wearline


def examples_folder() -> Path:
    """The copy inside an installed package, or else the checkout's `examples/`."""
    package = Path(wearline.__file__).parent
    return package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
