"""MkDocs hooks that bring the rest of the repository into the site.

Pages link to each other by their paths in the repository, so that they read well there too. The
site gets a copy of each file outside docs/ that they link to, and a notebook becomes a page.
"""

import posixpath
import re
from pathlib import Path

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
LOCAL_LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+(?=[)#])")
# MkDocs would take README.md for a second index, and a folder has no page of its own.
RENAMED = {"README.md": "overview.md", "notebooks": "index.md"}

# For each file from outside docs/, its path in the site, and then in the repository.
_origins: dict[str, str] = {}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    _origins.clear()
    pages = list(files.documentation_pages())
    for page in pages:  # It grows, since the pages that are brought in have links too.
        for link in LOCAL_LINK.findall(page.content_string):
            origin = _target(page, link)
            place = _place(origin)
            # MkDocs reports a link to what is missing.
            if place in files.src_uris or not (ROOT / origin).is_file():
                continue
            _origins[place] = origin
            files.append(copy := File.generated(config, place, content=_content(ROOT / origin)))
            if copy.is_documentation_page():
                pages.append(copy)
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def relink(link: re.Match[str]) -> str:
        place = _place(_target(page.file, link[0]))
        return posixpath.relpath(place, posixpath.dirname(page.file.src_uri) or ".")

    return LOCAL_LINK.sub(relink, markdown)


def _target(page: File, link: str) -> str:
    """The path in the repository that a link leads to."""
    origin = _origins.get(page.src_uri, f"docs/{page.src_uri}")
    return posixpath.normpath(posixpath.join(posixpath.dirname(origin), link))


def _place(origin: str) -> str:
    return RENAMED.get(origin) or re.sub(r"\.ipynb$", ".md", origin.removeprefix("docs/"))


def _content(path: Path) -> str | bytes:
    if path.suffix != ".ipynb":
        return path.read_bytes()
    parts = []
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "code":
            parts += [f"```python\n{cell.source}\n```", *map(_shown, cell.outputs)]
        else:
            parts.append(cell.source)
    return "\n\n".join(parts)


def _shown(output: nbformat.NotebookNode) -> str:
    data = output.get("data") or {"text/plain": output.text}
    if "image/png" in data:
        return f"![What the code above draws](data:image/png;base64,{data['image/png']})"
    return f"```text\n{data['text/plain'].rstrip()}\n```"
