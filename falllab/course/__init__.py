"""What turns notebooks into a course: lessons, exercises, the runner and the editions."""

from falllab.course.exercises import check
from falllab.course.lesson import Lesson

__all__ = ["Lesson", "check"]
