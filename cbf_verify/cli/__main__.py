"""`python -m cbf_verify.cli` is `cbf-verify`."""

import sys

from cbf_verify.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
