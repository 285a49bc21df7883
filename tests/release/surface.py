"""What a checkout offers its users, as plain data.

That is the API page, every name that the manual's examples and the notebooks import, the commands
with their flags, and the notebooks' parameters.
"""

import ast
import inspect
import json
import pkgutil
import re
import textwrap
import typing

import typer

from pctli.cli.app import app

EXAMPLE = re.compile(r"^```(?:\{code-block\} )?py(?:thon)?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
ENTRY = re.compile(
    r"^(?:\.\. auto(?:function|class|exception):: |\| `)(pctli\.[\w.]+)", re.MULTILINE
)


def notebooks(root):
    return [root / "index.ipynb", *sorted(root.glob("notebooks/*.ipynb"))]


def code_cells(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    sources = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return [re.sub(r"\A%%writefile.*", "", source) for source in sources]


def examples(root):
    pages = [root / "README.md", *sorted(root.glob("book/manual/*.md"))]
    return ["\n".join(EXAMPLE.findall(page.read_text(encoding="utf-8"))) for page in pages]


def documented(root):
    pages = (page.read_text(encoding="utf-8") for page in root.glob("book/manual/*.md"))
    return {name for page in pages for name in ENTRY.findall(page)}


def names_used(code):
    """Return what the code imports from pctli, and what it takes from the modules among that."""
    nodes, bound = list(ast.walk(ast.parse(code))), {"pctli": "pctli"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "pctli":
            bound |= {each.asname or each.name: f"{node.module}.{each.name}" for each in node.names}
    modules = {local for local, name in bound.items() if inspect.ismodule(resolve(name))}
    taken = {
        f"{bound[node.value.id]}.{node.attr}"
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules
    }
    return taken | {name for local, name in bound.items() if local not in modules}


def resolve(name):
    return pkgutil.resolve_name(name)


def signature(function):
    """List the parameters as a caller sees them: ``name``, ``name=default``, ``*`` and so on."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters]
    starred = any(each.kind is each.VAR_POSITIONAL for each in bare)
    keywords = [str(each) for each in bare if each.kind is each.KEYWORD_ONLY]
    others = [str(each) for each in bare if each.kind is not each.KEYWORD_ONLY]
    return others + ["*"] * (bool(keywords) and not starred) + keywords


def members(kind):
    """Return a class's public fields, attributes and methods, the last with their signatures."""
    found = {name: None for base in kind.__mro__ for name in getattr(base, "__annotations__", ())}
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind)))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            found |= {node.attr: None} if getattr(node.value, "id", None) == "self" else {}
    own = [base for base in kind.__mro__ if base.__module__.startswith("pctli.")]
    for name in {name for base in own for name in vars(base)}:
        member = getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        found[name] = signature(member) if is_method and not name.startswith("_") else None
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def describe(name):
    thing = resolve(name)
    if inspect.isclass(thing):
        is_error = issubclass(thing, Exception)
        return {} if is_error else {"parameters": signature(thing), "members": members(thing)}
    if not callable(thing):
        return {}
    facts = {"parameters": signature(thing := getattr(thing, "py_func", thing))}
    returned = getattr(thing, "__annotations__", {}).get("return")
    for kind in (returned, *typing.get_args(returned)):
        if inspect.isclass(kind) and kind.__module__.startswith("pctli."):
            facts["returns"] = list(members(kind))
    return facts


def commands():
    """Return each command's arguments in order, and each flag's default."""
    return {
        name: {
            "arguments": [one.name for one in command.params if one.param_type_name == "argument"],
            "flags": {
                flag: None if one.default is None else str(one.default)
                for one in command.params
                for flag in one.opts
                if flag.startswith("-")
            },
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def parameters(notebook):
    """Return the type and the default of each of a notebook's parameters."""
    lines = ast.parse(code_cells(notebook)[0]).body
    return {
        line.target.id: [ast.unparse(line.annotation), ast.literal_eval(line.value)]
        for line in lines
        if isinstance(line, ast.AnnAssign)
    }


def surface(root):
    code = [*examples(root), *("\n".join(code_cells(path)) for path in notebooks(root))]
    names = documented(root).union(*map(names_used, code))
    return {
        "names": {name: describe(name) for name in sorted(names)},
        "methods": list(resolve("pctli.METHODS")),
        "commands": commands(),
        "notebooks": {
            path.relative_to(root).as_posix(): parameters(path) for path in notebooks(root)
        },
    }
