"""Site tables and edge tables, read by one tolerant reader from text, workbooks or DataFrames."""
