"""`python -m virtumet`, for where the `virtumet` command is not on the path."""

from virtumet.cli import main

main()
