"""Stacks of covariance matrices, one for each class, wherever they are kept."""
