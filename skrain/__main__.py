"""Run the command as ``python -m skrain``."""

from skrain.cli import main

if __name__ == "__main__":
    main()
