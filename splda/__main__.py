"""`python -m splda`, the same as `splda`."""

from splda.cli import main

if __name__ == "__main__":
    main()
