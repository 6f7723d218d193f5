"""A comparison as a page, a picture and tables, all drawn from its stored results."""

from .writing import write_report

__all__ = ["write_report"]
