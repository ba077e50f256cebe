"""One module a format, with `read` and `write`. `registry` chooses among them."""
