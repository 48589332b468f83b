"""``python -m dsparse``."""

import sys

from dsparse.cli import main

if __name__ == "__main__":
    sys.exit(main())
