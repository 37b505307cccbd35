"""The experiments of Severitt (2025), chapter 10, for `slip reproduce` (docs/reproduce.md)."""
