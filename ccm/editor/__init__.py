"""`ccm lsp`: help with a program while it is typed. Only `protocol` needs the extra."""
