"""Pictures that a reader moves through with sliders, on a page with no kernel behind it."""

import html
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

# An attribute runs alike on the site, in JupyterLab and on Colab, and needs no unique id.
_SHOW_CHOSEN_FRAME = """
let chosen = 0;
for (const input of this.querySelectorAll('input')) {
  const text = JSON.parse(input.dataset.texts)[input.value];
  input.setAttribute('aria-valuetext', input.nextElementSibling.textContent = text);
  chosen = chosen * (Number(input.max) + 1) + Number(input.value);
}
this.querySelectorAll('.frame').forEach((frame, number) => frame.hidden = number !== chosen);
"""


def sliders(
    frame: Callable[..., str],
    controls: Mapping[str, Sequence[Any]],
    start: Sequence[int] | None = None,
) -> str:
    """Return HTML that holds every frame, and shows the one that its sliders choose.

    Args:
        frame: gives a frame's HTML from one value of each control.
        controls: each slider's values, by its label.
        start: each slider's first position; by default its leftmost.
    """
    start = start or [0] * len(controls)
    inputs = "".join(map(_slider, controls, controls.values(), start))
    frames = []
    for choice in itertools.product(*map(enumerate, controls.values())):
        positions, values = zip(*choice, strict=True)
        hidden = "" if positions == tuple(start) else " hidden"
        frames.append(f'<div class="frame"{hidden}>{frame(*values)}</div>')
    return (
        '<form class="sliders tex2jax_ignore mathjax_ignore" style="max-width:44em" '
        f'autocomplete="off" oninput="{_SHOW_CHOSEN_FRAME}">'
        f'{inputs}<div aria-live="polite">{"".join(frames)}</div></form>'
    )


def _slider(label: str, values: Sequence[Any], position: int) -> str:
    texts = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    shown = html.escape(texts[position])
    return (
        '<label style="display:flex;gap:.8em;align-items:center;margin:.3em 0">'
        f'<span style="flex:0 0 6.5em">{html.escape(label)}</span>'
        f'<input type="range" min="0" max="{len(values) - 1}" value="{position}" '
        f'style="flex:1;min-width:0" aria-valuetext="{shown}" '
        f'data-texts="{html.escape(json.dumps(texts))}">'
        f'<b style="flex:0 0 3em">{shown}</b></label>'
    )
