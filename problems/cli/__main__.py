"""`python -m problems.cli` is the `ie-solver` command."""

from problems.cli import main

raise SystemExit(main())
