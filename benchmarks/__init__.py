"""Benchmarks that print Markdown tables. Run `python -m benchmarks.<name> --help`."""
