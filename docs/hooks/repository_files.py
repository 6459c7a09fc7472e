"""Brings the README, and each file outside docs/ that a page links to, into the site.

The same links then work in the repository and on the site. A link to a file that does not exist is left as it is, so
that a strict build fails on it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|/)[^)#\s]+")
_NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n"
_LONGEST_HIGHLIGHTED = 10_000


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Adds the pages, and points every link at its target's place in the site."""
    files.append(File.generated(config, "index.md", content=(ROOT / "README.md").read_text("utf-8")))
    pending = [(page, "" if page.src_uri == "index.md" else "docs") for page in files.documentation_pages()]

    def site_path(path: str) -> str | None:
        """Returns where a file of the repository is in the site, and adds it if it is not there yet."""
        if path == "README.md":
            return "index.md"
        if path.startswith("docs/"):
            return path.removeprefix("docs/")
        if path.startswith("..") or not (ROOT / path).exists():
            return None
        # MkDocs leaves out folders whose names begin with a dot.
        uri = f"files/{path.lstrip('.').removesuffix('.md')}.md"
        if uri not in files.src_uris:
            page = File.generated(config, uri, content=_page(path), inclusion=InclusionLevel.NOT_IN_NAV)
            files.append(page)
            if path.endswith(".md") or (ROOT / path).is_dir():
                pending.append((page, posixpath.dirname(path)))
        return uri

    while pending:
        page, folder = pending.pop()

        def relinked(link: re.Match[str], page: File = page, folder: str = folder) -> str:
            target = site_path(posixpath.normpath(posixpath.join(folder, link[0])))
            return posixpath.relpath(target, posixpath.dirname(page.src_uri) or ".") if target else link[0]

        page.content_string = _LINK.sub(relinked, page.content_string)
    return files


def _page(path: str) -> str:
    """Returns Markdown that lists a folder or shows a file."""
    source = ROOT / path
    if source.is_dir():
        names = sorted(child.name for child in source.iterdir() if child.name[0] not in "._")
        body = "\n".join(f"- [`{name}`]({source.name}/{name})" for name in names)
    elif source.suffix == ".md":
        return source.read_text("utf-8")
    else:
        text = source.read_text("utf-8")
        language = source.suffix[1:] if len(text) <= _LONGEST_HIGHLIGHTED else ""
        body = f"``````{language}\n{text}\n``````"
    return f"{_NOT_SEARCHED}# `{path}`\n\n{body}\n"
