"""Run each page's ``python`` and ``console`` blocks, in order, in an empty folder.

A block that follows the line ``<!-- file: NAME -->`` is saved under that name.
"""

import re
import subprocess
import sys

import pytest

from tests.book.tree import ROOT, activated

BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(
    r"^\$ (.*<<-? ?['\"]?(\w+)['\"]?.*\n(?:.*\n)*?\2$|(?:.*\\\n)*.*)", re.MULTILINE
)


def script_of(page):
    """Turn a page into one Python program, so that its blocks share their variables."""
    steps = []
    for name, language, text in BLOCK.findall(page):
        if name:
            steps.append(f"__import__('pathlib').Path({name!r}).write_text({text!r}, 'utf-8')")
        elif language == "python":
            steps.append(text)
        elif language == "console":
            commands = "\n".join(command for command, _ in COMMAND.findall(text))
            steps.append(f"__import__('subprocess').check_call(['bash', '-exc', {commands!r}])")
    return "\n".join(steps)


def run(page, folder):
    (folder / "_page.py").write_text(script_of(page), encoding="utf-8")
    environment = activated(MPLBACKEND="agg")
    return subprocess.run(
        [sys.executable, "_page.py"], cwd=folder, env=environment, capture_output=True, text=True
    )


WITH_EXAMPLES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("book/manual/*.md"))]
    if script_of(path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_of_a_page_run(path, tmp_path):
    done = run(path.read_text(encoding="utf-8"), tmp_path)
    assert done.returncode == 0, done.stderr


def test_blocks_run_in_order_and_a_failing_command_fails_its_page(tmp_path):
    page = (
        "<!-- file: a -->\n```text\none\n```\n"
        "```console\n$ cat > b <<'END'\ntwo\nEND\n$ cat a \\\n  b > c\nshown output\n```\n"
        "```python\nprint(open('c').read())\n```\n"
        "```console\n$ false\n$ true\n```\n"
    )
    done = run(page, tmp_path)
    assert done.stdout.split() == ["one", "two"]
    assert done.returncode != 0
