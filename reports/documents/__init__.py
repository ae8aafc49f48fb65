"""Paragraphs and tables as plain text, Markdown or LaTeX."""
