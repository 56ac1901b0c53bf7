"""From text files and workbooks to named columns."""
