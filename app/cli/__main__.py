"""Lets the command line be run as `python -m app.cli`."""

from app.cli import main

if __name__ == "__main__":
    main()
