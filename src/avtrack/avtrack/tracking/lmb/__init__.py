"""The default tracker: a labelled multi-Bernoulli filter."""
