"""The experiments of Severitt (2025), chapter 10, and the gallery (docs/how-to/reproduce.md)."""
