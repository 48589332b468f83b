"""What the benchmarks share: problems, the judge, timing and tables."""
