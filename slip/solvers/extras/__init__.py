"""The methods of Severitt (2025) that are here for comparison only. See docs/methods/extras.md.

Nothing imports them until they are chosen by name.
"""
