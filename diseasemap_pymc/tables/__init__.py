"""From a user's table to checked ids, polygons and counts."""
