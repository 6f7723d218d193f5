"""One file for each algorithm. They import only the public names of `leafcache.envs`."""
