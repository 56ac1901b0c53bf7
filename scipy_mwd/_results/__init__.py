"""What callers get back: intervals, tests, printing, JSON and old pickles."""
