"""Old names, until cli/reading.py takes them from ``settings``."""

from ..settings import READING, checked_source

__all__ = ["READING", "checked_source"]
