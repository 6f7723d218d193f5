"""The evidence behind the suite, beyond what `leafcache bench` makes."""
