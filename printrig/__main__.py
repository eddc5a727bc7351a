"""The `printrig` command, and `python -m printrig`."""

import sys

from printrig.hidden_packages import refuse_hidden_packages

_BAD_USAGE = 2


def main() -> int:
    try:
        refuse_hidden_packages()
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_USAGE
    from pipeline import cli

    return cli.main()


if __name__ == "__main__":
    raise SystemExit(main())
