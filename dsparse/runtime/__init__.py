"""The only place that knows threads from a cluster."""
