"""`python -m a2fdm.app.cli` is the `a2fdm` command, for programs that must name their Python."""

from . import main

if __name__ == "__main__":
    main()
