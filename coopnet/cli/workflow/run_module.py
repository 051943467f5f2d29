"""Run one of coopnet's modules: python -P run_module.py MODULE ARGUMENT...

`python -m` would look in the user's directory first, and take a random.py there for the library.
-P stops that, and this script then finds coopnet even in a checkout that is not installed.
"""

import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    package = Path(__file__).resolve().parents[2]
    found = find_spec("coopnet")
    if not found or not found.origin:
        sys.path.append(str(package.parent))
    elif Path(found.origin).resolve().parent != package:  # another copy is installed
        sys.path.insert(0, str(package.parent))
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
