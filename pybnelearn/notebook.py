"""How results show in a notebook."""

import base64
from collections.abc import Sequence
from html import escape

_LEFT = 'style="text-align: left"'


def as_html(rows: Sequence[Sequence[str]], headline: str = "", png: bytes | None = None) -> str:
    """For `_repr_html_`: a sentence, a table whose rows start with their labels, and a picture."""
    table = "".join(
        f"<tr><th {_LEFT}>{escape(label)}</th>{''.join(f'<td {_LEFT}>{escape(text)}</td>' for text in texts)}</tr>"
        for label, *texts in rows
    )
    parts = [f"<p>{escape(headline)}</p>" if headline else "", f"<table>{table}</table>"]
    if png:
        parts.append(f'<img alt="plot" src="data:image/png;base64,{base64.b64encode(png).decode()}">')
    # These classes keep two dollar signs from being read as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
