"""A reader's Python file, with the modules that it imports from its own folder."""

import ast
import functools
import hashlib
import importlib.util
import itertools
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from pctli._util import InputError, InvalidPlanError, unreadable

#: A file of such a name in the reader's folder would replace a module that the run itself needs.
_NEVER_LOCAL = {*sys.stdlib_module_names, "pctli"}
_TRAVELLING = "it must be installed, or lie beside the file and be named in an import statement"


class OwnCode:
    """One state of those files. They run once, and again only when one of them changes."""

    def __init__(self, path: str, files: tuple[tuple[str, bytes], ...]) -> None:
        self.path, self._folder = path, os.path.dirname(os.path.abspath(path))
        #: The file's content, and that of each helper by its path within the folder.
        self.content, self.helpers = files[0][1], dict(files[1:])
        self._names = {name.partition("/")[0].removesuffix(".py") for name in self.helpers}
        self._name = _module_name(path, self.content)
        self._names.add(self._name)
        self._main: types.ModuleType | None = None
        self._imported: dict[str, types.ModuleType] = {}

    def function(self, name: str, arguments: str) -> Callable[..., Any]:
        """Return a function that the file must define."""
        if self._main is None:
            # Not an import, whose cached bytecode misses an edit within the same second.
            module = types.ModuleType(self._name)
            module.__file__ = self.path
            with self.running():
                sys.modules[self._name] = module  # dataclasses and pickle look for it there
                exec(compile(self.content, self.path, "exec"), vars(module))
            self._main = module
        if not callable(function := getattr(self._main, name, None)):
            raise InputError(f"{self.path}: it must define a function {name}({arguments})")
        return function

    @contextmanager
    def running(self) -> Iterator[None]:
        """Let the block import the helpers, and turn what it raises into a located InputError."""
        # Two methods may each have a helper of one name, so neither stays in sys.modules.
        hidden, wrote_none = self._take_helpers(), sys.dont_write_bytecode
        sys.modules.update(self._imported)
        sys.meta_path.insert(0, self)
        sys.path.append(self._folder)  # a spawned process gets this list, and imports the files
        sys.dont_write_bytecode = wrote_none or bool(self.helpers)
        try:
            yield
        except (Exception, SystemExit) as error:
            raise InputError(self._located(error)) from error
        finally:
            sys.dont_write_bytecode = wrote_none
            sys.meta_path.remove(self)
            with suppress(ValueError):  # the reader's code may have set its own path
                sys.path.pop(~sys.path[::-1].index(self._folder))
            self._imported = self._take_helpers()
            sys.modules.update(hidden)

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        """Find a helper, for the import system."""
        if name not in self._names:
            return None
        PathFinder.invalidate_caches()  # the folder may have changed since it was listed
        return PathFinder.find_spec(name, [self._folder])

    def _take_helpers(self) -> dict[str, types.ModuleType]:
        own = [name for name in list(sys.modules) if name.partition(".")[0] in self._names]
        return {name: sys.modules.pop(name) for name in own}

    def _located(self, error: BaseException) -> str:
        """Name the cause, and the last of the reader's lines that led to it."""
        beside = os.path.dirname(self.path)
        shown = {str(Path(self._folder, name)): str(Path(beside, name)) for name in self.helpers}
        shown[self.path] = self.path
        places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        is_ours = isinstance(error, InputError | InvalidPlanError)
        cause = str(error) if is_ours else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename in shown:
            places.append((error.filename, error.lineno))
            cause = f"{type(error).__name__}: {error.msg}"
        if isinstance(error, ModuleNotFoundError):
            cause += f"; {_TRAVELLING}"
        lines = [f"{shown[file]}: line {line}" for file, line in places if file in shown and line]
        return f"{lines[-1] if lines else self.path}: {' '.join(cause.split())}"


_state_of = functools.cache(OwnCode)


def is_file(value: object) -> bool:
    """Tell whether a method, a plug-in or a family is given as the path of a Python file."""
    return isinstance(value, os.PathLike) or (isinstance(value, str) and value.endswith(".py"))


def own_code(path: Any) -> OwnCode:
    """Read a file and its helpers as they are now."""
    content = _read(path)
    helpers = helpers_of([(Path(path).name, content)], [Path(path).parent])
    return _state_of(os.fspath(path), (("", content), *helpers.items()))


def helpers_of(sources: Iterable[tuple[str, bytes]], folders: list[Path]) -> dict[str, bytes]:
    """Read the modules that some named code imports, each from the first folder that has it."""
    helpers, waiting = dict[str, bytes](), list(sources)
    for importer, content in waiting:
        for name, folder in itertools.product(_files_imported(importer, content), folders):
            # A file that is named after the package that it wraps does not import itself.
            if name not in (importer, *helpers) and os.path.isfile(folder / name):
                helpers[name] = _read(folder / name)
                waiting.append((name, helpers[name]))
    return dict(sorted(helpers.items()))


def _module_name(path: str, content: bytes) -> str:
    """Return the file's stem, by which a process pool can import it, unless that name is taken."""
    stem = Path(path).stem
    with suppress(ValueError, OSError):
        spec = "." not in stem and importlib.util.find_spec(stem)
        if spec is None or (spec and spec.origin and os.path.samefile(spec.origin, path)):
            return stem
    return f"pctli_method_{hashlib.sha256(content).hexdigest()[:12]}"


def _read(path: Any) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None


@functools.cache
def _files_imported(importer: str, content: bytes) -> list[str]:
    """List the files of the folder that a file's imports may mean, wherever in it they stand."""
    try:
        nodes = list(ast.walk(ast.parse(content)))
    except (SyntaxError, ValueError):  # running the file reports it, with its line
        return []
    modules: list[list[str]] = []
    for node in nodes:
        match node:
            case ast.Import(names):
                modules += [alias.name.split(".") for alias in names]
            case ast.ImportFrom(module, names, level):
                base = importer.split("/")[:-level] + (module.split(".") if module else [])
                modules += [[*base, alias.name] for alias in names]
            case ast.Call(_, [ast.Constant("run"), ast.Constant(str(line))]):  # the magic %run
                modules += [word[:-3].split("/") for word in line.split() if is_file(word)]
            case ast.Call(
                ast.Name("import_module") | ast.Attribute(_, "import_module"),
                [ast.Constant(str(name))],
            ):
                modules.append(name.split("."))
    local = (
        m for m in modules if m[0] not in _NEVER_LOCAL and all(map(str.isidentifier, m[:-1] or m))
    )
    stems = {"/".join(parts[: at + 1]) for parts in local for at in range(len(parts))}
    return [stem + ending for stem in sorted(stems) for ending in (".py", "/__init__.py")]
