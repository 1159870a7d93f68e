"""Building the book, a student's or a reader's edition of it, and assignments."""
