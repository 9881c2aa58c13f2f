"""Make what KLayout shows of the docs: docs/manual.html from the users' pages, and the two pictures in grain.xml."""

from __future__ import annotations

import base64
import html
import re
from pathlib import Path

import markdown

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = (
    *(
        "tutorial",
        "recipes",
        "terms",
        "rules",
        "stacks",
        "def",
        "klayout",
        "options",
        "results",
        "edits",
        "check",
        "cells",
        "abutment",
        "scale",
    ),
    *("limits", "method", "engine"),
)
GRAIN_PICTURES = {"icon": "icon.png", "screenshot": "catalog.jpg"}
_HEAD = """<!DOCTYPE html>
<!-- Made by scripts/manual.py from the pages beside this file. Edit those, and run: make manual -->
<html lang="en"><head><meta charset="utf-8"><title>trimask manual</title><style>
body { font-family: sans-serif; max-width: 960px; margin-inline: auto; color: black; background-color: white }
h1 { margin-top: 36px }
pre { background-color: #f2f2f2; white-space: pre-wrap }
table { border-collapse: collapse }
th { background-color: #f2f2f2; text-align: left }
</style></head><body>
<h1 style="margin-top: 0"><a name="contents"></a>trimask manual</h1>
<p>trimask splits the layers of a chip layout into masks, so that no two shapes on a mask are too close.</p>"""


def slug(heading: str) -> str:
    """The anchor that GitHub gives a heading, which the pages' links use.

    >>> slug("Running again: `--previous`")
    'running-again---previous'
    """
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _page(name: str) -> str:
    def heading(found: re.Match[str]) -> str:
        level, title = found.groups()
        anchor = name if level == "1" else f"{name}.{slug(html.unescape(re.sub('<[^>]*>', '', title)))}"
        return f'<h{level}><a name="{anchor}"></a>{title}</h{level}>'

    def link(found: re.Match[str]) -> str:
        page, section = found[1] or name, found[2]
        anchor = f"{page}.{section}" if section else page
        return f'href="#{anchor}"' if page in PAGES else found[0]

    text = markdown.markdown((DOCS / f"{name}.md").read_text(encoding="utf-8"), extensions=["tables", "fenced_code"])
    text = re.sub(r'href="(?:(\w+)\.md)?(?:#([\w-]+))?"', link, text)
    text = re.sub(r"<h(\d)>(.*)</h\d>", heading, text)
    # Qt takes a table's borders only from these attributes, and draws an empty line for a listing's last line end.
    return text.replace("<table>", '<table border="1" cellspacing="0" cellpadding="4">').replace("\n</code>", "</code>")


def manual() -> str:
    titles = {name: (DOCS / f"{name}.md").read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for name in PAGES}
    contents = " &middot;\n".join(f'<a href="#{name}">{title}</a>' for name, title in titles.items())
    return "\n".join([_HEAD, f"<p>{contents}</p>", *map(_page, PAGES), "</body></html>\n"])


def grain() -> str:
    text = (ROOT / "grain.xml").read_text(encoding="utf-8")
    for tag, name in GRAIN_PICTURES.items():
        encoded = base64.b64encode((DOCS / "pictures" / name).read_bytes()).decode()
        text = re.sub(f"<{tag}>.*</{tag}>", f"<{tag}>{encoded}</{tag}>", text)
    return text


if __name__ == "__main__":
    (DOCS / "manual.html").write_text(manual(), encoding="utf-8")
    (ROOT / "grain.xml").write_text(grain(), encoding="utf-8")
