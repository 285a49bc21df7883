"""A Sphinx extension: show Binder, Colab and repository buttons only where they lead somewhere."""

from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config


def choose_buttons(_: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    address = options["repository_url"]
    options["use_repository_button"] = bool(address)
    if not address:
        options["launch_buttons"] = {}
    elif not address.startswith("https://github.com/"):  # Colab opens nothing else
        options["launch_buttons"]["colab_url"] = ""


def drop_live_code(_: Sphinx, page: str, template: str, context: dict[str, Any], *__: Any) -> None:
    """Jupyter Book adds Thebe's scripts without its button, and twice, which is a console error."""
    scripts = context["script_files"]
    scripts[:] = [
        one for one in scripts if "thebe" not in f"{one.filename}{one.attributes}".lower()
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", choose_buttons)
    app.connect("html-page-context", drop_live_code, priority=900)
    return {"parallel_read_safe": True}
