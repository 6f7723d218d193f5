"""Placements that are set at the start and never change."""

from leafcache.envs.core.rule import Fixed

__all__ = ["Fixed"]
