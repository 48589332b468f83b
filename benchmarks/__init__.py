"""Runnable comparisons of dsparse with its peers. See README.md in this folder."""
