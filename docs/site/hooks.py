"""Fit the Markdown of the clone to the site, and add the pages that live outside docs/."""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
# From its path in the clone to its path on the site.
OUTSIDE = {"geodata/README.md": "embedded-data.md"} | {
    f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in ROOT.glob("notebooks/*.ipynb")
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, target in OUTSIDE.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        content = _notebook_page(text, source) if source.endswith(".ipynb") else text
        files.append(File.generated(config, target, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the clone. One that has no page on the site is left, and fails the build."""
    here = page.file.src_uri
    source = next((path for path, target in OUTSIDE.items() if target == here), f"docs/{here}")

    def on_site(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        if path not in OUTSIDE and not path.startswith("docs/"):
            return link[0]
        return posixpath.relpath(
            OUTSIDE.get(path, path.removeprefix("docs/")), posixpath.dirname(here) or "."
        )

    return re.sub(r"(?<=\]\()[^)#:]+(?=[)#])", on_site, markdown)


def on_page_content(html: str, **_: object) -> str:
    """On a phone, a long name in a table may break after a dot or an underscore. An option may not."""
    html = re.sub(r"<code>(?=--[^<]{1,28}<)", '<code class="option">', html)

    def breakable(code: re.Match[str]) -> str:
        return re.sub(r"(?<=[a-z][._])(?=[a-z])", "<wbr>", code[0])

    return re.sub(r"(?s)<td.*?</td>", lambda cell: re.sub(r"<code>[^<]{16,}", breakable, cell[0]), html)


def _notebook_page(text: str, source: str) -> str:
    """Its text and code, with the pictures that docs/figures/notebooks.py has saved."""
    parts = []
    for cell in json.loads(text)["cells"]:
        content = "".join(cell["source"])
        parts.append(content if cell["cell_type"] == "markdown" else f"```python\n{content}\n```")
        if picture := cell["metadata"].get("picture"):
            parts.append(f"![{picture['alt']}](../docs/figures/{picture['file']})")
    return "\n\n".join([*parts, f"This page is the notebook `{source}`. Run it to see its tables too."])
