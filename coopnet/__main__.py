import os
import sys

# `python -m` looks in the user's directory first, and would take a random.py there for the library.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # noqa: PTH109
    del sys.path[0]

from coopnet.cli.main import main

sys.exit(main())
