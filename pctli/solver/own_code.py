"""A reader's Python file, with the modules that it imports from its own folder."""

import ast
import functools
import hashlib
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
        self._main: types.ModuleType | None = None
        self._imported: dict[str, types.ModuleType] = {}

    @property
    def modules(self) -> list[types.ModuleType]:
        """The file and its helpers, as far as they have run."""
        return [module for module in (self._main, *self._imported.values()) if module]

    def function(self, name: str, arguments: str) -> Callable[..., Any]:
        """Return a function that the file must define."""
        if self._main is None:
            # Not an import, whose cached bytecode misses an edit within the same second.
            digest = hashlib.sha256(self.content).hexdigest()[:12]
            module = types.ModuleType(f"pctli_method_{digest}")
            module.__file__ = self.path
            sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
            with self.running():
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
        sys.dont_write_bytecode = wrote_none or bool(self.helpers)
        try:
            yield
        except (Exception, SystemExit) as error:
            raise InputError(self._located(error)) from error
        finally:
            sys.dont_write_bytecode = wrote_none
            sys.meta_path.remove(self)
            self._imported = self._take_helpers()
            sys.modules.update(hidden)

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        """Find a helper, for the import system."""
        if name not in self._names:
            return None
        PathFinder.invalidate_caches()  # the folder may have changed since it was listed
        return PathFinder.find_spec(name, [self._folder])

    def _take_helpers(self) -> dict[str, types.ModuleType]:
        loaded = list(sys.modules) if self._names else ()
        return {n: sys.modules.pop(n) for n in loaded if n.partition(".")[0] in self._names}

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
    """Tell whether a method or a decoder is given as the path of a Python file."""
    return isinstance(value, os.PathLike) or (isinstance(value, str) and value.endswith(".py"))


def own_code(path: Any) -> OwnCode:
    """Read a file and its helpers as they are now."""
    folder, main = Path(path).parent, _read(path)
    helpers, waiting = dict[str, bytes](), [(Path(path).name, main)]
    for importer, content in waiting:
        for name in _files_imported(importer, content):
            # A file that is named after the package that it wraps does not import itself.
            if name not in (importer, *helpers) and os.path.isfile(folder / name):
                helpers[name] = _read(folder / name)
                waiting.append((name, helpers[name]))
    return _state_of(os.fspath(path), (("", main), *sorted(helpers.items())))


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
            case ast.Call(
                ast.Name("import_module") | ast.Attribute(_, "import_module"),
                [ast.Constant(str(name))],
            ):
                modules.append(name.split("."))
    local = (m for m in modules if m[0] not in _NEVER_LOCAL and m[0].isidentifier())
    stems = {"/".join(parts[: at + 1]) for parts in local for at in range(len(parts))}
    return [stem + ending for stem in sorted(stems) for ending in (".py", "/__init__.py")]
