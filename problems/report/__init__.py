"""One self-contained page on a model. A section is a function of a `Case` that yields blocks."""

from problems.report.page import Report, write_report

__all__ = ["Report", "write_report"]
