"""Networks from GML, GraphML and edge lists."""
