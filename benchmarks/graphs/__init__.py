"""The benchmarks of the joint graphical lasso."""
