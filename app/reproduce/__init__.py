"""The paper's three sets of results, computed again and set beside the published values."""
