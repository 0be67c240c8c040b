"""The algorithms that estimators are built from: exact bounds, cut sets and two kinds of splitting."""
