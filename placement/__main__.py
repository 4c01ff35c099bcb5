"""The entry point that makes `python -m placement` run the `placement` command."""

from placement._cli.app import main

if __name__ == "__main__":
    main()
