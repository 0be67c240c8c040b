"""Integer tables, the level loop, resampling and stopping."""
