"""Print the full path of the folder in ``PCTLI_RECORD``, if any, or say why it cannot be shown.

Each notebook runs in its own folder, so a relative path would not do.
"""

import os
import sys
from pathlib import Path

if folder := os.environ.get("PCTLI_RECORD"):
    from pctli import InputError
    from pctli.experiments.store.folders import rows_in

    try:
        rows_in(folder := Path(folder).expanduser())
    except InputError as error:
        sys.exit(f"RECORD: {error}")
    print(folder.resolve())
