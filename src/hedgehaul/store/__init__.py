"""Result files, and the database that is built from them."""
