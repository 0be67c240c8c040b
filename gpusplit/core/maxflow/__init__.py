"""One state at a time: maximum flows and minimum cuts."""
