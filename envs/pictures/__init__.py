"""A network as a picture or as text, for `render` and for the report."""
