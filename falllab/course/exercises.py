"""Checking a student's answer, and taking the solutions out of a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import TYPE_CHECKING

from IPython.display import display

if TYPE_CHECKING:  # nbformat takes seconds to import, and a lesson does not need it
    from nbformat import NotebookNode

_SOLUTION = re.compile(r"^( *)# BEGIN SOLUTION\n.*?^ *# END SOLUTION$", re.MULTILINE | re.DOTALL)
BLANK = "...  # your code here"
_RESULT_KEY = "falllab_check"


@contextmanager
def check(exercise: str, hint: str) -> Iterator[None]:
    """Run the assertions in a `with` block and say how they went. It never stops the notebook."""
    problem = None
    try:
        yield
    except AssertionError as error:
        problem = str(error) or "The answer is not the expected one."
    except Exception as error:
        unwritten = isinstance(error, NameError) or "NoneType" in str(error)
        problem = f"{type(error).__name__}: {error}"
        if unwritten:
            problem = f"Is there an answer in the cell above, and has it been run? ({problem})"
    if problem is None:
        text = f"✓ Exercise {exercise} passes."
    else:
        text = f"✗ Exercise {exercise}, not yet. {problem}\n  Hint: {hint}"
    result = {_RESULT_KEY: {"exercise": exercise, "passed": problem is None}}
    display({"text/plain": text}, metadata=result, raw=True)


def check_results(executed: NotebookNode) -> dict[str, bool]:
    """Whether each exercise passed, in an executed notebook."""
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    results = [output.get("metadata", {}).get(_RESULT_KEY) for output in outputs]
    return {result["exercise"]: result["passed"] for result in results if result}


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """The student edition: solution blocks become `...`, and cells tagged `solution` go."""
    edition = deepcopy(notebook)
    edition.cells = [c for c in edition.cells if "solution" not in c.metadata.get("tags", [])]
    for cell in edition.cells:
        cell.source = blanked(cell.source)
    return edition


def blanked(code: str) -> str:
    """A cell's code as the student gets it."""
    return _SOLUTION.sub(rf"\1{BLANK}", code)
