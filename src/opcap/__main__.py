"""`python -m opcap`, the same as the `opcap` command."""

from opcap.cli.main import main

if __name__ == "__main__":
    main()
