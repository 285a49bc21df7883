"""A Sphinx extension: show Binder, Colab and repository buttons only where they lead somewhere."""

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


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", choose_buttons)
    return {"parallel_read_safe": True}
