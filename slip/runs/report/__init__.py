"""One self-contained HTML page about a run or several (docs/how-to/report.md)."""
