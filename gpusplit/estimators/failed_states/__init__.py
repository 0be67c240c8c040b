"""Failed states themselves, with weights: for questions that go beyond how likely they are."""
