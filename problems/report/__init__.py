"""One self-contained HTML page on a model.

A section is a function that takes a `Case` and yields blocks: text, tables and pictures. Each family of models lists
its sections in a `ReportPlan`. Those that the families share are in `common`, `laws`, `evidence` and `reproduction`.
"""

from problems.report.page import Report, write_report

__all__ = ["Report", "write_report"]
