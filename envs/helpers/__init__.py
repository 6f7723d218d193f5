"""Files, text, limits and tables of settings. Nothing here knows about caches."""
