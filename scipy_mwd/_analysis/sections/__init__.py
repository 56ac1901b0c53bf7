"""The sections of a report. Each writes its own paragraphs, tables and JSON."""
