"""People's CSV, Excel and JSON files to typed tables. Knows no problem."""
