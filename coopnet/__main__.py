import sys

from coopnet.cli.main import main

sys.exit(main())
