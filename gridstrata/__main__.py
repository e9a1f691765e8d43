"""`python -m gridstrata` is the `gridstrata` command."""

import sys

from .cli import main

sys.exit(main())
