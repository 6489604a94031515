"""Tables as people save them: their cells, their headings and units, and tables of components."""
