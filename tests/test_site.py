"""The site that `falllab run --html` builds."""

import nbformat
from nbformat.v4 import new_markdown_cell, new_notebook

from falllab.course import site


def test_a_notebook_that_ran_has_a_page_with_equations_and_a_failed_one_has_none(tmp_path):
    cells = [new_markdown_cell("# 1. Tiny\n$a_x + a_y$ and `$code$` <script>x</script>")]
    nbformat.write(new_notebook(cells=cells), tmp_path / "01_tiny.ipynb")
    failed = new_notebook(cells=cells, metadata={"papermill": {"exception": True}})
    nbformat.write(failed, tmp_path / "02_failed.ipynb")
    folder = site.build(tmp_path, tmp_path / "site").parent
    page = (folder / "01_tiny.html").read_text("utf-8")
    assert page.count("<math") == 1 and "<code>$code$</code>" in page and "<script" not in page
    assert not (folder / "02_failed.html").exists()
