"""Refuse, before anything is installed, a system for which the pinned packages have no wheels.

It keeps to syntax that an old Python can still parse.
"""

import platform
import sys

ELSE = "For the solver alone, try pip install . in an environment of your own, with no pins."


def version(text):
    return tuple(int(part) for part in text.split(".")[:2] if part.isdigit())


def objection(python, system, machine, release):
    """Say what is wrong. ``release`` is the version of glibc, or of macOS."""
    if not (3, 11) <= python <= (3, 14):
        return "the pinned packages need Python 3.11 to 3.14. Try make PYTHON=python3.11"
    if system not in ("Linux", "Darwin"):
        return "make needs Linux or macOS. On Windows, run it inside WSL. " + ELSE
    if system == "Darwin" and (machine != "arm64" or version(release) < (14,)):
        return (
            "on a Mac, the pinned packages need Apple silicon, an arm64 Python and macOS 14. "
            + ELSE
        )
    if system == "Linux" and (machine not in ("x86_64", "aarch64") or version(release) < (2, 28)):
        return "on Linux, the pinned packages need x86_64 or aarch64, and glibc 2.28. " + ELSE
    return None


if __name__ == "__main__":
    release = platform.mac_ver()[0] or platform.libc_ver()[1]
    cause = objection(sys.version_info[:2], platform.system(), platform.machine(), release)
    sys.exit(cause and "pctli: " + cause)
