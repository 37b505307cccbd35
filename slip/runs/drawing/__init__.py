"""Simple charts, painted with Pillow.

Matplotlib takes longer to load its figures and to lay out four of them than a small run takes.
"""
