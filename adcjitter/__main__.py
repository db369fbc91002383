"""Run the command line as ``python -m adcjitter``."""

from .cli import main

if __name__ == "__main__":
    main()
