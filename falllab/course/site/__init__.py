"""The executed course, the manual and the API as a Sphinx site that needs no network."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from falllab.course.folders import current_course
from falllab.course.site.checking import dead_links
from falllab.course.site.publishing import publish
from falllab.errors import DataError


def build(executed: Path, site: Path, *, strict: bool = False) -> Path:
    """Build the site, with each notebook in `executed` that ran to its end. Returns its front page.

    A fault, such as a link that leads nowhere, is logged and does not stop the build.

    strict: raise a DataError for any fault, once the site is built.
    """
    from falllab.course.site import contents, rendering  # Sphinx takes seconds to import

    with TemporaryDirectory(prefix="falllab-site-", ignore_cleanup_errors=True) as scratch:
        sources, draft = Path(scratch).resolve() / "sources", Path(scratch).resolve() / "html"
        faults: list[str] = []
        pages = contents.write(current_course(), executed, sources, faults)
        with _logging_left_alone():
            faults += rendering.render(pages, sources, draft)
        faults += dead_links(draft)
        publish(draft, site)
    if faults:
        message = "\n  ".join([f"The site in {site} is built, with these faults:", *faults])
        if strict:
            raise DataError(message)
        logging.getLogger(__name__).warning(message)
    return site / "index.html"


@contextmanager
def _logging_left_alone() -> Iterator[None]:
    """One of Furo's libraries sets up the whole program's logging, unless it finds a handler."""
    logging.root.addHandler(placeholder := logging.NullHandler())
    try:
        yield
    finally:
        logging.root.removeHandler(placeholder)
