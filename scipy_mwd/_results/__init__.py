"""What callers get back: intervals and how they are found, tables, and stored forms."""
