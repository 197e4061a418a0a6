"""Self-contained HTML pages, drawn as SVG with no scripts."""
