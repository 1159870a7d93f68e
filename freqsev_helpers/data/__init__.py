"""From files and tables to a cleaned portfolio."""
