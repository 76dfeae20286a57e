"""Results for people: the terminal, the page, the tables and the plots."""
