"""`python -m hybridasm`."""

import sys

from hybridasm.cli import main

if __name__ == "__main__":
    sys.exit(main())
