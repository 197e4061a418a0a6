"""`ccm serve`: a page and a JSON API on one live memory. Only this folder needs the extra."""
