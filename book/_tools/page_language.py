"""A Sphinx extension: tell browsers and screen readers which pages are not in English."""

from typing import Any

from sphinx.application import Sphinx

LANGUAGES = {"notebooks/resumo": "pt-BR"}


def set_language(app: Sphinx, page: str, _: str, context: dict[str, Any], *__: Any) -> None:
    context["language"] = LANGUAGES.get(page, app.config.language)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", set_language)
    return {"parallel_read_safe": True}
