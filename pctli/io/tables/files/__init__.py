"""The two kinds of file that hold a table: delimited text, and workbooks."""
