"""Tables with a record in each row: finding the header, the columns and the numbers."""
