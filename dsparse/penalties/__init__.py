"""Penalties: each with its value, prox, generalized Jacobian and dual norm."""
