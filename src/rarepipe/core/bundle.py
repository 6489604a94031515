"""Where the package, the workflow, the papers' studies and the example data are."""

import sys
from pathlib import Path

# Asked of the import system, so that it holds wherever this file is kept.
PACKAGE = Path(sys.modules["rarepipe"].__path__[0])

# A wheel carries them inside the package; a checkout has them at its root.
BUNDLE = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
