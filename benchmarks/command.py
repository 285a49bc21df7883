"""A benchmark's command line, so that ``--help`` or a wrong argument starts no run."""

import argparse
import inspect
import os


def run_main(main):
    """Call a script's ``main`` with the command's arguments. Its docstring is the help."""
    parser = argparse.ArgumentParser(
        description=main.__globals__["__doc__"],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    for one in inspect.signature(main).parameters.values():
        if one.kind is one.VAR_POSITIONAL:
            parser.add_argument(one.name, nargs="*")
        else:
            optional = {} if one.default is one.empty else {"nargs": "?", "default": one.default}
            parser.add_argument(one.name, **optional)
    values = vars(parser.parse_args()).values()
    os.environ["PCTLI_COMPILE"] = "1"  # what is timed is machine code, whatever the cache holds
    main(*(one for value in values for one in (value if isinstance(value, list) else [value])))
